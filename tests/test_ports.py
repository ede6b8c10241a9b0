import socket

from tests.support import ports


def test_a_port_is_given_once_and_never_while_a_server_holds_it(monkeypatch):
    first = ports.free_port()
    with socket.create_server(("127.0.0.1", 0)) as server:
        draws = iter([first, server.getsockname()[1]])
        choose = ports.secrets.choice
        monkeypatch.setattr(ports.secrets, "choice", lambda pool: next(draws, 0) or choose(pool))
        second = ports.free_port()
        assert second not in (first, server.getsockname()[1])
    socket.create_server(("127.0.0.1", first)).close()  # the claim leaves it to the server
