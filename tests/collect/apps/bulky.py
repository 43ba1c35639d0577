def read(mote):
    return None if mote.is_root else bytes(170)
