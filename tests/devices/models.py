"""Devices as a user would write them."""


class Light:
    def __init__(self, part):
        self.part = part

    def write(self, data):
        return data == b"\x10"

    def read(self, count):
        return round(1.2 * self.part.value("lux")).to_bytes(2, "big")


class Modem:
    def __init__(self, part):
        self.part = part
        part.after(0.05, lambda: part.send(part.settings["greeting"].encode() + b"\n"))

    def write(self, data):
        self.part.send(data.upper())
