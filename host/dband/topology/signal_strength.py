"""From a signal's strength to a delivery ratio, where a file gives only the strength."""

import math

from dband.topology.builder import Builder

DEFAULT_NOISE_DBM = -98.0
LEAST_PDR = 0.01
STRONGEST_UNNAMED_DBM = -10
"""Numbers under no heading pass for signal strengths if they reach down to this."""

_CERTAIN_MARGIN_DB = 8


def to_pdr(signal_dbm: float, builder: Builder, noise_dbm: float | None = None) -> float:
    sensitivity_dbm = builder.options.sensitivity_dbm
    if sensitivity_dbm is not None:
        builder.facts["sensitivity_dbm"] = sensitivity_dbm
        return float(signal_dbm >= sensitivity_dbm)
    margin_db = signal_dbm - (DEFAULT_NOISE_DBM if noise_dbm is None else noise_dbm)
    if noise_dbm is None and margin_db < _CERTAIN_MARGIN_DB:
        builder.note(
            f"a noise floor is missing, so {DEFAULT_NOISE_DBM:g} dBm was assumed; "
            "--sensitivity sets the weakest signal that is a link"
        )
    pdr = pdr_at(margin_db)
    return pdr if pdr >= LEAST_PDR else 0.0


def pdr_at(signal_to_noise_db: float) -> float:
    """TOSSIM's curve for the CC2420 radio: the chance that all 46 symbols of a frame survive."""
    symbol_error = math.erfc(0.9794 * (signal_to_noise_db - 2.3851) / math.sqrt(2)) / 2
    return round((1 - symbol_error) ** 46, 4)
