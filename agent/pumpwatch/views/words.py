"""The plain words, and the tone, in which the views show the published codes."""

from typing import Literal, NamedTuple, TypeAlias

# Colour has one meaning each: act, look into it, sound, nothing to say.
Tone: TypeAlias = Literal["bad", "warn", "good", "plain"]


class Label(NamedTuple):
    text: str
    tone: Tone = "plain"


STATES = {
    "ok": Label("Sound", "good"),
    "watch": Label("Watch", "warn"),
    "degraded": Label("Degraded", "bad"),
    "learning": Label("Learning"),
    "unknown": Label("Not known"),
}

VERDICTS = {
    "pass": Label("Pass", "good"),
    "fail": Label("Fail", "bad"),
    "off_duty": Label("Off duty", "warn"),
    "inconclusive": Label("Inconclusive"),
}

ALERTS = {
    "no_flow": Label("No flow", "bad"),
    "overload": Label("Overload", "bad"),
    "vibration": Label("Vibration", "bad"),
    "supply": Label("Power supply", "bad"),
    "degraded": Label("Degraded", "bad"),
    "below_design": Label("Below datasheet", "bad"),
    "blockage": Label("Blockage", "bad"),
    "instrument": Label("Instrument in doubt", "warn"),
    "communication": Label("No answer", "warn"),
    "off_bep": Label("Off best flow"),
    "low_efficiency": Label("Low efficiency"),
}

DEVICES = {
    "ok": Label("Answering", "good"),
    "partial": Label("Some values missing", "warn"),
    "silent": Label("No answer", "bad"),
    "refusing": Label("Refuses to be read", "bad"),
    "unreachable": Label("Bus is down", "bad"),
    "skipped": Label("No time to ask it", "warn"),
    "resynchronising": Label("Resynchronising", "warn"),
    "waiting": Label("Not polled"),
}

WORK = {
    "overhaul": "Overhaul",
    "new_pump": "New pump",
    "recalibration": "Recalibration",
    "site_change": "Change of the site file",
}


def spaced(code: str) -> str:
    """`suction_pressure` as `suction pressure`."""
    return code.replace("_", " ")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def label(table: dict[str, Label], code: str) -> Label:
    """A code from a newer version, which the table lacks, is shown as it is."""
    return table.get(code) or Label(capitalised(spaced(code)))
