import pytest


@pytest.fixture
def mosquitto(tmp_path):
    from outlets.brokers import Mosquitto

    broker = Mosquitto(tmp_path / "broker")
    yield broker
    broker.close()
