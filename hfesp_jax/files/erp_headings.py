"""What ERP systems call the sheets and columns of their exports, in English and German."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from . import headings
from .headings import SEQUENCE, split, squeezed, time_unit
from .tables import INSTANCE_FIELDS, JOB_FIELDS, MACHINE_FIELDS, STAGE_FIELDS

# An export has its own words for some of our fields, and `--column` takes either.
ALIASES = {
    "order": "job",
    "work_centre": "stage",
    "work_center": "stage",
    "operation": SEQUENCE,
    "only_machine": "machine",
}
SHEETS = {
    "orders": """orders order jobs workorders productionorders prodorders manufacturingorders shoporders
        worksorders openorders aufträge fertigungsaufträge produktionsaufträge 订单 工单""",
    "routings": """routings routing routes route routinglines routeoperations operations bomoperations
        arbeitspläne arbeitsplan arbeitsplanzeilen vorgänge 工艺路线""",
    "machines": headings.SHEETS["machines"] + " machinecentres workstations",
    "work centres": headings.SHEETS["stages"]
    + " workcentres workcentre resourcegroups arbeitsplätze arbeitsplatzgruppen 工作中心",
    "products": "products items articles materials parts produkte artikel materialien teile 产品",
}
# These add to the orders. They are not among `SHEETS`, or a file "urgent downtime.csv" would go by "urgent".
_RUSH_SHEETS = "rush rushorder rushorders urgent urgentorder urgentorders eilauftrag eilaufträge"

# Where several columns could be one field, the earlier word wins. Any may be followed by "no" or "name".
_ORDER = """workorder worksorder productionorder prodorder manufacturingorder shoporder fertigungsauftrag
    fertigungsauftrags produktionsauftrag produktionsauftrags order job wo mo auftrag auftrags fa aufnr
    工单 订单"""
_PRODUCT = """product item article part sku itemtomanufacture productionitem stockitem stock produkt artikel
    teil teile sach material matnr erzeugnis 产品 物料"""
_ROUTING = "routing route bom billofmaterial billofmaterials arbeitsplan"
_WORK_CENTRE = """workcentre workctr resourcegroup machinegroup workstationtype arbeitsplatzgruppe
    maschinengruppe ressourcengruppe arbeitsplatz arbpl wc stage 工作中心"""
_MACHINE = """onlymachine fixedmachine requiredmachine machine machines machinecentre nurmaschine festemaschine
    maschine maschinen workstation resource operationresource equipment anlage ressource arbeitsplatz
    设备 机器"""
_FAMILY = (
    "family productfamily setupfamily setupgroup rüstfamilie rüstgruppe familie produktfamilie productgroup"
)
_SPEED = """speedfactor speed relativespeed performancefactor efficiency timeefficiency efficiencypercentage
    geschwindigkeitsfaktor leistungsgrad zeitgrad effektivität effizienz"""
_BARE_KEY = "no nr number nummer id code name"  # the sheet's own key, as Dynamics and ERPNext head it
_WORDS = {
    "orders": {
        "job": f"{_ORDER} production reference referenz {_BARE_KEY}",
        "product": f"{_PRODUCT} sourceno herkunftsnr",
        "routing": _ROUTING,
        "quantity": """remainingquantity remainingqty openquantity openqty outstandingquantity outstandingqty
            restmenge offenemenge quantity qty orderquantity orderqty quantitytoproduce qtytomanufacture
            productquantity targetquantity targetqty plannedquantity plannedqty quantityrequired qtyrequired
            totalquantity
            pieces pcs menge auftragsmenge sollmenge gesamtmenge stückzahl stück anzahl gamng 数量""",
        "priority": "priority prio orderpriority urgency priorität dringlichkeit 优先级",
        "status": "status orderstatus state systemstatus auftragsstatus",
        "next_operation": "nextoperation nextop nächstervorgang nächsterarbeitsgang",
        "last_done": """lastdone lastoperationdone lastcompletedoperation lastconfirmedoperation doneupto
            letzterrückgemeldetervorgang erledigtbis""",
        "due_date": """duedate due deliverydate delivery expecteddeliverydate requireddate daterequired needby
            needbydate requesteddate promiseddate deadline fälligkeitsdatum liefertermin lieferdatum fälligkeit
            fällig termin frist basicfinishdate basicfinish basicfindate eckendtermin eckende endtermin gltrp
            finishdate plannedenddate enddate 交期 交货日期""",
        "release_time": """releasetime releasedate release earlieststart earlieststartdate availablefrom
            materialavailable materialdate freigabedatum freigabetermin freigabe frühesterstart frühesterbeginn
            verfügbarab""",
        "weight": "tardinessweight gewichtung",  # an order's "weight" is in kilograms
        "family": _FAMILY,
    },
    "routings": {
        "job": _ORDER,
        "product": _PRODUCT,
        "routing": _ROUTING,
        "stage": _WORK_CENTRE,
        "machine": _MACHINE,
        SEQUENCE: """operation op oper opac activity operationactivity vorgang vorgangs vornr arbeitsgang ag avo
            arbeitsfolge step sequence seq position pos folge reihenfolge 工序""",
        "setup_time": """setuptime setup setuphours setupminutes settingtime changeovertime changeover rüstzeit
            rüsten tr 准备时间""",
        "piece_time": """piecetime unittime cycletime stückzeit einzelzeit taktzeit zykluszeit zeitjeeinheit te
            单件工时""",
        "run_time": """runtime run runhours machinetime processingtime processtime operationtime duration
            defaultduration manualduration time bearbeitungszeit maschinenzeit laufzeit vorgabezeit
            dauer zeit""",
        "load_time": "loadtime batchtime fixedtime fixedruntime chargenzeit loszeit fixzeit festezeit",
        "rate": "rate runrate ausbringung",
        "base_quantity": """basequantity baseqty processquantity processqty lotsize per basismenge bezugsmenge
            bmsch losgröße""",
        "load_size": "loadsize batchsize chargengröße chargenmenge",
        "wait_time": "waittime minwait cooling coolingtime liegezeit wartezeit abkühlzeit",
        "move_time": "movetime transporttime transittime transportzeit",
        "status": "status operationstatus routingstatus systemstatus done finished completed erledigt",
    },
    "machines": {"machine": f"{_MACHINE} {_BARE_KEY}", "stage": _WORK_CENTRE, "speed_factor": _SPEED},
    "work centres": {
        "stage": f"{_WORK_CENTRE} {_BARE_KEY}",
        "speed_factor": _SPEED,
        "machine_count": """machinecount machines numberofmachines noofmachines parallelmachines anzahlmaschinen
            maschinenanzahl maschinen einzelkapazitäten""",
        "clock_start": "clockstart planstart planningstart planbeginn",
    },
    "products": {"product": f"{_PRODUCT} {_BARE_KEY}", "routing": _ROUTING, "family": _FAMILY},
}
# These fields have the same words as in any other table.
_USUAL_FIELDS = {
    "orders": JOB_FIELDS,
    "machines": MACHINE_FIELDS,
    "work centres": (*STAGE_FIELDS, *MACHINE_FIELDS, *INSTANCE_FIELDS),
}
COLUMNS = {kind: list(dict.fromkeys([*words, *_USUAL_FIELDS.get(kind, ())])) for kind, words in _WORDS.items()}
FIELDS = list(dict.fromkeys(name for names in COLUMNS.values() for name in names if name != "run_time"))

# What may follow a word in a heading, and what that adds to its rank. "Product no." beats "Product name".
_ENDINGS = {**dict.fromkeys(("", "no", "nr", "number", "num", "nummer", "id", "code", "#"), 1), "name": 100}
PIECES = "pcs?|pieces?|units?|parts?|items?|ea|each|stk|stck|st|stück|stueck|teile?|einheit|件"
_LOADS = "load|batch|lot|order|charge|los|auftrag"
_PER = r"\s*(?:/|\bper\b|\bpro\b|\bje\b)\s*"
_COUNT = r"[1-9]\d{0,2}(?:[., ]000){1,2}|[1-9]\d{0,6}"
_PER_PIECES = re.compile(rf"{_PER}(?:({_COUNT})(?!\d)|(?:{PIECES})\b)")
_UNIT_PER_PIECES = re.compile(
    rf"(?P<word>[^\W\d_]*)[\s,]*{_PER}(?:{_COUNT})?\s*(?P<pieces>{PIECES})?\b\.?(?=\s*(?:$|[()\[\],]|in\b))",
    re.IGNORECASE,
)
_PIECE_TIME = re.compile("stückzeit|单件")
_PER_LOAD = re.compile(rf"{_PER}(?:{_LOADS})\b")
_PIECES_PER = re.compile(rf"\b(?:{PIECES}|qty|quantity|menge|output)\.?{_PER}(\w+)")
_OF_SETUP = re.compile(r"set[\s-]?up|changeover|r(ü|ue)st|^tr\b")
_OF_TIME = re.compile(r"time|duration|zeit|dauer")


class TimeHeading(NamedTuple):
    unit: str | None
    pieces: int | None  # that the time is for, as 100 in "min/100 pcs"; None if the heading does not say


class PerPiece(NamedTuple):
    pieces: int | None  # as in `TimeHeading`
    heading: str  # without the pieces, as "saw (min)" for "saw (min/100 pcs)"


def plain_word(text: str) -> str:
    """The form in which an export's words are compared: `squeezed`, with umlauts and "centre" spelt alike."""
    word = squeezed(text).replace("center", "centre").replace("/", "")
    return word.replace("ä", "ae").replace("ö", "oe").replace("ü", "ue")


def is_called(sheet: str, kind: str) -> bool:
    """Whether a sheet has one of the usual names for that kind, such as "work orders" for "orders"."""
    return plain_word(split(sheet).text) in map(plain_word, SHEETS[kind].split())


def is_called_rush_orders(sheet: str) -> bool:
    return plain_word(split(sheet).text) in map(plain_word, _RUSH_SHEETS.split())


def time_heading(heading: object) -> TimeHeading:
    """The unit and the number of pieces in the heading of a column of times, as in "Run time (min/100 pcs)"."""
    text = _lower_case(heading)
    units = [unit for word in re.findall(r"[^\W\d_]+", text) if (unit := time_unit(word))]
    per = _PER_PIECES.search(text)
    pieces = int(re.sub("[., ]", "", per[1] or "1")) if per else None
    return TimeHeading(split(heading).unit or next(iter(units), None), pieces)


def per_piece(heading: object) -> PerPiece:
    """Takes the pieces out of a heading that may also name a machine.

    This is stricter than `time_heading`, since "oven 1/2" is a name: a bare number must follow a unit of time.
    """
    text = heading[:200] if isinstance(heading, str) else ""
    for per in _UNIT_PER_PIECES.finditer(text.replace("_", " ")):
        # "Line D" is a name, and not a line in days.
        is_a_unit = bool(time_unit(per["word"])) and (len(per["word"]) > 1 or per["word"].islower())
        if (per["pieces"] or is_a_unit) and (pieces := time_heading(per[0]).pieces):
            before, after = text[: per.end("word")], text[per.end() :]
            if is_a_unit and per.start() and not after.strip():
                before = f"{text[: per.start()].rstrip(' _,')} ({per['word']})"
            return PerPiece(pieces, re.sub(r"\s*[(\[]\s*[)\]]", "", before + after).strip(" _") or text)
    says_per_piece = re.search(rf"{_PER}(?:{PIECES})\b", _lower_case(text))
    return PerPiece(1 if says_per_piece or _PIECE_TIME.search(text.casefold()) else None, text)


def speaks_of_setups(heading: object) -> bool:
    return bool(_OF_SETUP.search(_lower_case(heading)))


def meanings(kind: str, heading: object) -> dict[str, int]:
    """The fields that a heading may name on that kind of sheet, each with a rank; the lowest is the best."""
    return _meanings(kind, heading[:200]) if isinstance(heading, str) and heading[:1] != "#" else {}


@lru_cache(maxsize=4096)
def _meanings(kind: str, heading: str) -> dict[str, int]:
    if kind == "routings" and (field := _field_by_its_per(heading)):
        return {field: 1}
    text, ranks = split(heading).text, _ranks(kind)
    # Odoo heads the columns of an order's or a bill's lines as "Operations/Work Center".
    by_export_words = ranks.get(plain_word(text)) or ranks.get(plain_word(text.rpartition("/")[2]), {})
    by_usual_words = {
        name: rank
        for name, rank in headings.meanings(heading).items()
        if name in COLUMNS[kind] and name not in _WORDS[kind]
    }
    return by_usual_words | by_export_words


def _field_by_its_per(heading: str) -> str | None:
    """The field of a heading such as "Minutes per piece", "Time (h/batch)" or "Pieces per hour"."""
    text = _lower_case(heading)
    if (pieces_per := _PIECES_PER.search(text)) and not _PER_PIECES.search(text):
        if re.fullmatch(_LOADS, pieces_per[1]):
            return "load_size"
        if time_unit(pieces_per[1]):
            return "rate"
    if not (time_heading(heading).unit or _OF_TIME.search(text)) or re.search("lab[ou]+r|person|cost", text):
        return None
    if _PER_LOAD.search(text):
        return "setup_time" if speaks_of_setups(text) else "load_time"
    return "piece_time" if _PER_PIECES.search(text) and not speaks_of_setups(text) else None


@lru_cache
def _ranks(kind: str) -> Mapping[str, dict[str, int]]:
    """For each heading that is known on that kind of sheet, the fields that it may name and their ranks."""
    ranks: dict[str, dict[str, int]] = {}
    for name, words in _WORDS[kind].items():
        for index, word in enumerate(words.split()):
            for ending, penalty in _ENDINGS.items():
                ranks.setdefault(plain_word(word + ending), {}).setdefault(name, index + penalty)
    return ranks


def _lower_case(heading: object) -> str:
    return heading[:200].casefold().replace("_", " ") if isinstance(heading, str) else ""
