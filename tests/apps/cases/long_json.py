import json


def read(mote):
    return json.dumps(
        {"temperature": 21.53, "humidity": 40.25, "pressure": 1013.25, "battery": 3.71}
    )
