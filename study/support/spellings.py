"""How rigs spell units where pint would not know them, or would take them for others."""


def _by_spelling(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


# All are keyed in lower case.
TIMES = _by_spelling(
    {
        "ns": "ns nanosecond nanoseconds",
        "us": "us μs usec μsec micros microsecond microseconds mikrosekunden мкс",
        "ms": "ms msec msecs msek millis millisecond milliseconds millisekunden millisecondes "
        "milisegundos millisecondi мс 毫秒",
        "s": "s sec secs sek seg second seconds sekunde sekunden sekunder seconde secondes "
        "seconden segundo segundos secondi с сек 秒",
        "min": "min mins minute minutes minuten minuter minuto minutos minuti мин 分 分钟",
        "h": "h hr hrs hour hours std stunde stunden heure heures hora horas ore uur ч 小时",
        "d": "d day days tage jour jours dias días giorni dagen",
    }
)
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

WORDS = TIMES | _by_spelling(
    {
        "revolution": "rev revs umdr umdrehungen tr tours giri obr ot omw varv об",
        "rpm": "rpm upm",
        "krpm": "krpm",
        "A": "amps ampère ampères amperios а",
        "mA": "ma ма",
        "V": "voltios в",
        "mV": "mv мв",
        "mm": "mm мм",
        "bar": "бар",
        "mbar": "mbar",
        "Pa": "па",
        "kPa": "кпа",
        "MPa": "мпа",
        "g": "gramm gramme gramos г",
        "kg": "кг",
        "percent": "pct prozent pourcent",
        "deg": "grad degré degrés grados gradi",
        # A normal or standard volume is no nanolitre.
        "l": "nl ln sl",
        "ml": "nml mln sml",
        "m^3": "nm3 nm^3 sm3 sm^3 m3n",
        "(l/min)": "lpm slpm slm nlpm",
        "(ml/min)": "sccm",
        "(ft^3/min)": "cfm scfm",
    }
)
"""Any one factor of a unit. These come before pint's reading: "Ms" is not a megasecond."""

WHOLE = _by_spelling(
    {
        "rpm": "1/min /min min-1 min^-1 u/min r/min",
        "kgf/cm^2": "kg/cm2 kg/cm^2 kp/cm2",
        "degC": "gradc degc °c",
        "degF": "degf °f",
        "1": "-",
    }
)
"""Whole units, without their spaces."""

RECASED = {u.lower(): u for u in ["Pa", "hPa", "kPa", "MPa", "A", "kA", "V", "kV", "N", "kN", "Hz"]}
RECASED |= {"kw": "kW", "nm": "N*m", "c": "degC", "t/min": "rpm", "mmhg": "mmHg"}
"""These come after pint's reading, for a heading that was put into another letter case."""

_REFERENCES = _by_spelling(
    {
        "gauge": "gauge gage rel relative relativ relatif relativa relativo relativdruck ü "
        "überdruck ueberdruck über overpressure surpression manométrica manometrica manométrique "
        "barg mbarg psig kpag mpag barü изб 表压",
        "absolute": "abs absolute absolut absolu absolue absoluta assoluta absolutdruck pabs bara "
        "mbara psia kpaa абс 绝压",
    }
)
GAUGE = frozenset(word for word, meaning in _REFERENCES.items() if meaning == "gauge")
ABSOLUTE = frozenset(_REFERENCES) - GAUGE
