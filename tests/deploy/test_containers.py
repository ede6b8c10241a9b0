"""What can be checked of the container files without a container engine."""

import re
from pathlib import PurePosixPath

import pytest
import yaml

from dispatcher.plant.file import read_plant_file
from tests.support.prometheus import DEPLOY

COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


def mounted(service, path):
    """The file of ours that a service sees at this path."""
    for source, target, *_ in (volume.split(":") for volume in SERVICES[service]["volumes"]):
        if PurePosixPath(path).is_relative_to(target):
            return DEPLOY / source / PurePosixPath(path).relative_to(target)
    raise AssertionError(f"{service} has nothing at {path}")


@pytest.mark.parametrize("service", SERVICES.values(), ids=list(SERVICES))
def test_a_service_is_confined_and_has_no_written_password(service):
    assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert service["read_only"] and service["cap_drop"] == ["ALL"]
    assert "build" in service or re.search(r":v?\d+\.\d+\.\d+$", service["image"])
    secrets = [f"/run/secrets/{name}" for name in service.get("secrets", [])]
    for key, value in service.get("environment", {}).items():
        assert "PASSWORD" not in key or (key.endswith("_FILE") and value in secrets)
    for source, *_, access in (volume.split(":") for volume in service["volumes"]):
        assert source in COMPOSE["volumes"] or ((DEPLOY / source).exists() and access == "ro")


@pytest.mark.parametrize("name", ["dispatcher", "plant", "load"])
def test_our_services_read_their_plant_file_and_environment(name):
    environ = (
        dict(re.findall(r"(DISPATCHER_\w+)=(\S+)", DOCKERFILE)) | SERVICES[name]["environment"]
    )
    settings = read_plant_file(mounted(name, "/etc/dispatcher/plant.toml"), environ).settings
    assert settings.mqtt.host in SERVICES
    assert str(settings.storage.dir) == "/var/lib/dispatcher"
    assert f"user {settings.mqtt.username}\n" in (DEPLOY / "mosquitto/dispatcher.acl").read_text()


def test_the_services_find_each_other_and_their_files():
    def read(service, path):
        return yaml.safe_load(mounted(service, path).read_text())

    def listens(address):
        name, port = address.removeprefix("http://").split(":")
        return any(published.endswith(f":{port}") for published in SERVICES[name]["ports"])

    prometheus = read("prometheus", "/etc/prometheus/prometheus.yml")
    assert listens(prometheus["scrape_configs"][0]["static_configs"][0]["targets"][0])
    provisioning = "/etc/grafana/provisioning"
    (source,) = read("grafana", f"{provisioning}/datasources/prometheus.yml")["datasources"]
    assert listens(source["url"])
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]
    (provider,) = read("grafana", f"{provisioning}/dashboards/dispatcher.yml")["providers"]
    assert mounted("grafana", f"{provider['options']['path']}/dispatcher.json").is_file()


def test_the_broker_leaves_the_usual_port_to_the_one_that_debian_starts():
    (published,) = SERVICES["mosquitto"]["ports"]
    _, outside, inside = published.split(":")
    assert outside != inside == "1883"


def test_the_image_is_not_root_and_copies_only_what_the_context_holds():
    assert re.findall(r"^USER (\d+)", DOCKERFILE, re.M) == ["10001"]
    allowed = re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M)
    lines = re.findall(r"^COPY (?!--from)(.*)", DOCKERFILE, re.M)
    copied = [source for line in lines for source in line.split()[:-1]]
    assert sorted(copied) == sorted(allowed)
    assert all((DEPLOY.parent / source).exists() for source in copied)
