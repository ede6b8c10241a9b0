import socket

from simulators.cli import main


def test_it_refuses_a_port_in_use_and_a_broker_elsewhere(geheyan_path, monkeypatch, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setenv("DISPATCHER_MQTT__PORT", str(taken.getsockname()[1]))
        assert main(["broker", str(geheyan_path)]) == 2
        assert "cannot listen on port" in capsys.readouterr().err
        monkeypatch.setenv("DISPATCHER_MQTT__HOST", "broker.invalid")
        assert main(["broker", str(geheyan_path)]) == 2
        assert "names a broker at broker.invalid" in capsys.readouterr().err
