"""What a channel's label and unit say about its content, in several languages."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from lsl_emg.model.channels.units import microvolts_per

_SECONDS_PER_UNIT = {
    name: seconds
    for names, seconds in (
        ("s sec secs second seconds sek sekunde sekunden seg segundos secondes secondi", 1.0),
        ("ms msec msecs msek millis millisec millisecond milliseconds millisekunden", 1e-3),
        ("us μs usec μsec micros microsecond microseconds mikrosekunden", 1e-6),
        ("ns nsec nanos nanosecond nanoseconds", 1e-9),
        ("min mins minute minutes minuten", 60.0),
        ("hours", 3600.0),
    )
    for name in names.split()
}
_KIND_OF_UNIT = {
    name: kind
    for kind, names in {
        "Angle": "deg degs degree degrees ° º rad radians grad",
        "Gyroscope": "deg/s °/s º/s rad/s dps deg/sec",
        "Accelerometer": "g mg m/s2 m/s^2 m/s² mm/s2 mm/s^2 mm/s² m/s/s",
        "Force": "n kn kg kgf lb lbs lbf newton newtons",
        "Torque": "nm n.m n*m n·m n-m nmm n.mm n·mm ft-lb ft-lbs ftlb ft·lb ft*lb ft.lb lbf·ft "
        "lbf.ft lb-ft ft-lbf",
        "Position": "m cm mm",
        "Pressure": "pa kpa bar psi mmhg cmh2o mbar hpa",
        "Counter": "samples frames",
        "Status": "boolean bool",
        "Misc": "hz bpm rpm w °c degc ohm kohm ut μt m/s mm/s l/s l/sec l/min ml "
        "microsiemens microsiemen",
    }.items()
    for name in names.split()
}
_UNITS_OF_ANYTHING = {"a.u.", "a.u", "au", "adc", "counts", "bits", "lsb"}
_MICROSIEMENS = ("uS", "\u00b5S", "\u03bcS")
_PERCENT = re.compile(r"(%|percent) ?\(?(mvi?c|mvf|mvt|max)?\)?", re.IGNORECASE)

# Tried in this order, each against the label's words.
_WORDS_OF_KIND = {
    "Time": r"\w*time ?stamps?|times?|\w*zeit|zeit(stempel|punkt)|temps|tiempo|tempo|tijd|tid|czas"
    r"|cas|aika|ido|zaman|waktu|время|时间|時間|時刻|시간|horodatage|heure|hora|date(time)?|datum"
    r"|fecha|clock|elapsed|millis|micros|epoch|unix|utc|^ts?$|^x value",
    "Counter": r"counter|index|idx|indice|n ?seq|seq(uence)?|(sub ?)?frames?|packets?|package"
    r"|zahler|^(samples?|muestras?|count|cnt|row|item|no|nr|num|number|id|n|unnamed \d+)$"
    r"|sample (n[or]|num|number|count|id)",
    "Status": r"status|state|trig(ger)?s?|stim|stimul(us|i)|restimulus|sync|ttl|digital|dio|switch"
    r"|footswitch|markers?|marks?|events?|annotations?|flags?|buttons?|battery|rssi|^sti \d+$"
    r"|photo ?(diode|sensor)",
    "Label": r"labels?|class(es|e)?|klasse|gestures?|target|(re)?repetitions?|comments?|condition"
    r"|activity|movement|phase|^(subject|participant|trial|rep|set|session|task)( id| no)?$",
    "Derived": r"rms|env|envelope|mdf|mnf|mpf|arv|mav|iemg|threshold|hullkurve"
    r"|^(min|max|upper|lower|baseline|mean|average)$",
    "Accelerometer": r"acc[xyz]?|accel\w*|acel\w*|beschleunigung|^a[xyz]( \d+)?$",
    "Gyroscope": r"gyr[xyz]?|gyro\w*|^g[xyz]( \d+)?$",
    "Angle": r"angles?|\w*winkel|angulo|angolo|gonio\w*|roll|pitch|yaw|quat\w*|orientation|euler",
    "ForcePlate": r"(fp)?[fm]( \d+ )?[xyz]|fp \d+ [xyz]|grf ?[xyz]?|c ?o ?p ?[xyz]?|force ?plate"
    r"|moment|amti|bertec",
    "Torque": r"torque|drehmoment|biodex|cybex|isomed|humac|con ?trex",
    "Force": r"force|\w*kraft|fuerza|forza|forca|load|loadcell|dynamomet\w+|dyno",
    "Position": r"displacement|position|distance|weg|deplacement|desplazamiento",
    "Pressure": r"pressure|druck|pression|presion",
    "EEG": r"eeg",
    "ECG": r"e[ck]g|^(ml)?iii?$|^av[rlf]$",
    "Misc": r"eog|eda|gsr|ppg|bvp|resp|respiration|temp|temperature?|mag[xyz]?|magnet\w*|imu|glove"
    r"|velocity|speed|impedance|other|not used|analog channel|spo|heart ?rate|audio|fsr|[hv]eog\w*"
    r"|^(c ?ref|ref|reference|gnd|ground|cms|drl|saw)$|requested path"
    r"|(air)?flow|volume|spirom\w+",
    "Aux": r"aux|auxiliary|^(bip|bipolar|ex|erg)( \d+)*$",
}
_PATTERN_OF_KIND = {kind: re.compile(rf"\b(?:{words})\b") for kind, words in _WORDS_OF_KIND.items()}
# A name such as "grip force EMG" says where the EMG comes from; "EMG time" is no EMG.
_KINDS_THAT_OUTRANK_EMG = ("Time", "Counter", "Derived", "Accelerometer", "Gyroscope")
_EMG = re.compile(r"emg|\bexg\b|electromyo|elektromyo|эмг|肌电|筋電")
_ABOUT_EMG = re.compile(r"emg (trigger|status|state|label|class|marker|active|onsets|offsets)")
_MUSCLE = re.compile(
    r"muscle|muskel|muscul|[bt]r?i[cz]ep|quadri|delt(?!a)|pector|latiss|brachi|flexor|extensor"
    r"|vast[ou]|(?<!di)(?<!cor)rect[ou]|femor|tibial|gastro|soleus|glut|semit|semim|perone|erector|obliq|masset"
    r"|temporalis|spinat|serrat|hamstr|[ad][bd]ductor|pronator|forearm|thenar|interos"
    r"|\b[lru]?trap|trapez|zygomat|corrugat|orbicul|frontalis|mentalis|digitor|digiti|pollic|carpi"
    r"|sternocl|diaphragm|multifid|psoas|gracil|sartor|tensor|fibularis|abdomin|rhomboid|supinator"
    r"|\b[lr]?(scm|adm|teres|calf)\b|\br \d\d? c \d\d?$"
    r"|\b[lr]?(ta|vl|vm|rf|bf|gm|gl|mg|lg|sol|fcr|fcu|ecr|ecu|fds|fdi|edc|apb|bb|tb)\b"
    r"|^[lr]?so$|^(l|r|left|right) so$|^so (l|r|left|right)$"
    # As the models of OpenSim and CEINMS abbreviate them.
    r"|\b(add ?(mag|long|brev)|bi?c?fem ?[ls]h|bf[ls]h|gas ?(lat|med)|(lat|med) ?gas"
    r"|gl?(max|med|min)|per ?(long|brev)|rec ?fem|tib ?(ant|post)|vas ?(lat|med|int)|tfl"
    r"|(gra|grac|sar|sart) [lr])\b"
)
_PROCESSED = re.compile(
    r"\b(activat\w+|rectified|normali[sz]ed|smooth(ed)?|integrated|decomposition|onsets?)\b"
)
_SETTING = re.compile(r"\b(s?rate|s?freq\w*|fs|hz|gain|range|resolution|bits|scale|offset)\b")
_SCALP_SITE = re.compile(
    r"(?:EEG )?(Fp|AF|FC|FT|CP|TP|PO|[FCTPOIN])(z|10|[1-9])(-\w{1,4})?", re.IGNORECASE
)
_FOREIGN_UNITS = {
    **{"мкВ": "µV", "мВ": "mV", "В": "V", "мс": "ms", "с": "s", "сек": "s"},  # noqa: RUF001
    **{"Voltios": "V", "voltios": "V", "秒": "s", "毫秒": "ms"},
}
_FOREIGN_UNIT = re.compile(rf"(?<=[ ,(\[])({'|'.join(_FOREIGN_UNITS)})(?=[)\]]?$)")
_BRACKETED_UNIT = re.compile(r"(.*?)\s*[(\[{<]\s*(?:in )?(% ?\(\w+\)|[^()\[\]]{1,16}?)\s*[)\]}>]")
_TRAILING_UNIT = re.compile(r"(.+?)(\s*[,/]\s*|\s+(?:in|en)\s+|[_ .-])([^\s_,/.-]{1,16})")


def seconds_per(unit: str | None) -> float | None:
    """The factor from a unit of time to seconds, or None if `unit` is no such unit."""
    return _SECONDS_PER_UNIT.get((unit or "").strip().casefold().rstrip("."))


def is_unit(text: str) -> bool:
    key = text.strip().casefold()
    return bool(
        microvolts_per(key) or seconds_per(key) or key in _KIND_OF_UNIT or key in _UNITS_OF_ANYTHING
    ) or is_percent(key)


def may_be_emg_unit(unit: str | None) -> bool:
    key = (unit or "").strip().casefold()
    return bool(not key or microvolts_per(key) or key in _UNITS_OF_ANYTHING or is_percent(key))


def is_percent(unit: str | None, *, of_mvc: bool = False) -> bool:
    match = _PERCENT.fullmatch((unit or "").strip())
    return bool(match and (match[2] or not of_mvc))


def split_unit(heading: str) -> tuple[str, str | None]:
    """A column's label, and the unit if its heading has one.

    >>> [split_unit(text) for text in ("Zeit [ms]", "Biceps,uV", "emg_mV", "Biceps (left)")]
    [('Zeit', 'ms'), ('Biceps', 'uV'), ('emg_mV', 'mV'), ('Biceps (left)', None)]
    """
    heading = heading.strip()[:200].replace("\uff08", "(").replace("\uff09", ")")
    heading = _FOREIGN_UNIT.sub(lambda match: _FOREIGN_UNITS[match[0]], heading)
    if (match := _BRACKETED_UNIT.fullmatch(heading)) and is_unit(match[2]):
        is_medial = match[2].lower() in ("m", "mg") and kind_of(match[1]) in (None, "EMG")
        return (heading, None) if is_medial else (match[1] or match[2], match[2])
    if match := re.fullmatch(r"(.+?)[ _,]*(% ?\(?MVI?C\)?)", heading, re.IGNORECASE):
        return heading, match[2]
    if (match := _TRAILING_UNIT.fullmatch(heading)) and is_unit(match[3]):
        label, joint, unit = match.groups()
        ratio = f"{label.split()[-1]}/{unit}"
        if joint == "/" and ratio.casefold() in _KIND_OF_UNIT:  # "flow L/s" is no time
            return heading, ratio
        if len(joint) > 1 or joint in ",/":
            return label, unit
        # Without a clear joint, "gastro_m", "EMG_MG" and "site V" more likely name a place.
        is_voltage = microvolts_per(unit) and (len(unit) > 1 or joint == "_")
        is_time = seconds_per(unit) and kind_of(label) == "Time"
        is_mechanical = kind_of(label) == _KIND_OF_UNIT.get(unit.casefold(), "")
        if is_voltage or is_time or is_mechanical:
            return heading, unit
    if match := re.fullmatch(r"(?i:time(?:stamp)?)(Ms|Us|Ns|Sec|Seconds|Millis)", heading):
        return heading, match[1].lower()
    is_bare_unit = microvolts_per(heading) or (seconds_per(heading) and not heading.isupper())
    return heading, heading if is_bare_unit else None


@lru_cache(maxsize=8192)
def kind_of(label: str, unit: str | None = None) -> str | None:
    """The type of channel that a label and a unit speak for, or None if they do not tell.

    >>> kind_of("Trigno 1: ACC.X"), kind_of("rawEMG2"), kind_of("FX", "deg"), kind_of("A1", "mV")
    ('Accelerometer', 'EMG', 'Angle', None)
    """
    words = words_of(label)
    by_words = next((k for k, pattern in _PATTERN_OF_KIND.items() if pattern.search(words)), None)
    by_unit = "Time" if seconds_per(unit) else _KIND_OF_UNIT.get((unit or "").strip().casefold())
    if unit in _MICROSIEMENS and by_words != "Time":  # skin conductance, and no microseconds
        return "Misc"
    if by_unit:
        is_plate = by_words == "ForcePlate" and by_unit in ("Force", "Torque", "Position")
        return by_words if is_plate else by_unit
    if microvolts_per(unit) and by_words in ("Time", "Counter", "Label"):
        by_words = None
    if by_words == "Aux" and _MUSCLE.search(words):
        by_words = None
    if by_words == "Counter" and re.search(r"index finger|finger index|flex|ext", words):
        by_words = None
    if _EMG.search(words) and by_words not in _KINDS_THAT_OUTRANK_EMG:
        return by_words or "Status" if _ABOUT_EMG.search(words) else "EMG"
    return by_words


def kind_of_type(stated: str) -> str | None:
    """What a sender means by a channel's type. ANT's `ref` are the inputs of the cap."""
    return {"ref": "EEG", "exg": "Aux"}.get(stated.strip().casefold()) or kind_of(stated)


@lru_cache(maxsize=8192)
def names_a_muscle(label: str) -> bool:
    """Or a site of a grid, such as R1C1, which lies on one."""
    return bool(_MUSCLE.search(words_of(label)))


def is_processed(label: str) -> bool:
    """Whether a label speaks of something that a program made of the EMG."""
    return bool(_PROCESSED.search(words_of(label)))


def names_a_setting(label: str) -> bool:
    """Whether a label speaks of how the recording was made, as `EMG_Sample_Rate` does."""
    return bool(_SETTING.search(words_of(label)))


def scalp_sites(labels: Sequence[str]) -> set[str]:
    """Those that name a place on the scalp. Inputs that are numbered from 1 name none.

    >>> sorted(scalp_sites(["C3", "C4", "A1", "left"])), scalp_sites(["C1", "C2", "C3"])
    (['A1', 'C3', 'C4'], set())
    """
    sites = {label: match for label in labels if (match := _SCALP_SITE.fullmatch(label))}
    places = {(match[1].casefold(), match[2].casefold()) for match in sites.values()}
    # T7 and T10 alone are as likely to be levels of the spine.
    is_cap = any(
        row == "fp" or place == "z" or (len(places) > 1 and row != "t" and (row, "1") not in places)
        for row, place in places
    )
    ears = set() if {"A3", "M3"} & set(labels) else {"A1", "A2", "M1", "M2"} & set(labels)
    return set(sites) | ears if is_cap else set()


def words_of(label: str) -> str:
    """Lower case without accents, with one space between words and around numbers."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\D)(?=\d)|(?<=\d)(?=\D)", " ", label[:200])
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", plain).casefold()))
