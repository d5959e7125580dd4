"""What planners call our columns, sheets and units, in English, Chinese and German.

Synonyms are listed in one string, separated by spaces. Each is written as `squeezed` returns it: in lower case,
and without spaces or punctuation.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from .tables import FIELDS, MERGE, RULE_FIELDS, UNIT_FIELDS
from .text import keyword

SEQUENCE = "sequence"
ALL_FIELDS = (*FIELDS, "instance", *RULE_FIELDS, *UNIT_FIELDS, MERGE, SEQUENCE)

# Where several columns could be one field, the earlier word wins.
_WORDS = {
    "job": """order workorder productionorder shoporder wo batch lot task item part product article sku
        name auftrag fertigungsauftrag auftrags fa charge los teil artikel produkt werkstück 工件 作业 订单
        工单 任务 批次 批 产品 零件 物料 id no nr number # 编号 序号""",
    "stage": """operation op process processstep step phase department arbeitsgang arbeitsschritt vorgang
        stufe prozess prozessschritt schritt fertigungsstufe 工序 阶段 工艺 工步 步骤 工段""",
    "machine": """resource equipment workcenter workcentre workstation station mc maschine maschinen anlage
        ressource arbeitsplatz betriebsmittel 机器 设备 机床 机台 工位 资源""",
    "processing_time": """processtime proctime runtime operationtime optime worktime duration cycletime pt
        time hours minutes bearbeitungszeit bearbeitungsdauer prozesszeit laufzeit vorgabezeit dauer zeit
        stunden minuten 加工时间 加工时长 处理时间 作业时间 工时 时长 用时 耗时 时间""",
    "release_time": """release releasedate rj released readytime readydate ready arrival arrivaltime
        arrivaldate earlieststart availablefrom available freigabe freigabezeit freigabedatum
        freigabetermin frühesterstart frühesterbeginn verfügbarab bereitstellung ankunft ankunftszeit
        释放时间 释放日期 到达时间 投放时间 下达时间 下达日期 最早开始 最早开始时间 就绪时间""",
    "buffer": "buffertype puffer zwischenlager 缓冲 缓冲区 缓存",
    "transport_time": """transport transfertime transfer traveltime movetime transportzeit übergangszeit
        运输时间 转运时间 搬运时间""",
    "processing_power": """power workingpower runningpower operatingpower activepower ratedpower leistung
        bearbeitungsleistung betriebsleistung nennleistung anschlussleistung 加工功率 运行功率 工作功率
        额定功率 功率""",
    "idle_power": """idle standby standbypower noloadpower leerlauf leerlaufleistung standbyleistung
        空闲功率 空载功率 待机功率 空转功率 待机""",
    "family": """productfamily setupfamily setupgroup productgroup familie produktfamilie rüstfamilie
        产品族 产品系列""",
    "due_date": """due duetime dueby deliverydate deadline liefertermin lieferdatum fälligkeit fällig termin
        交期 交货期 交货日期 截止日期""",
    "weight": "gewichtung 权重",
    "max_wait": "maximumwait maxwaiting maxwaittime maxwaitingtime maxwartezeit maximalewartezeit 最长等待时间",
    "setup_power": "changeoverpower cleaningpower rüstleistung 换型功率",
    "pauses": "canpause maypause resumable unterbrechbar 可中断",
    "restart_energy": "startupenergy switchonenergy warmupenergy anfahrenergie 重启能耗 开机能耗",
    "restart_time": "minofftime minimumofftime mindeststillstand 重启时间 最短关机时间",
    "latest_end": """latestfinish latestendtime latestenddate latestcompletion harddeadline mustendby
        mustfinishby spätestesende spätesterendtermin 最晚完工 最晚完工时间 最迟完工时间 最晚结束时间""",
    "after": """predecessor predecessors afterjob afterjobs afterorder comesafter dependson follows waitsfor
        vorgänger 前置订单 前置工件 紧前工件""",
    "power_factor": "powermultiplier loadfactor lastfaktor 功率系数",
    "pinned_stage": "pinstage fixedstage festestufe 指定工序",
    "pinned_machine": """pinmachine fixedmachine pinnedto pinned festemaschine fixiertemaschine 指定机器
        指定设备""",
    "pinned_start": """pinstart fixedstart pinnedstarttime fixedstarttime festerstart festerbeginn fixtermin
        指定开始时间 固定开始时间""",
    "min_wait": """minimumwait minwaiting minwaittime minwaitingtime cooling coolingtime cooldown cooldowntime
        mindestwartezeit minwartezeit abkühlzeit kühlzeit liegezeit 最短等待时间 冷却时间""",
    "setup_resources": """setupresource setupneeds setupcrew setuptools changeoverresources changeovercrew
        rüstpersonal rüstressourcen 换型资源 换型人员""",
    "work_resources": """workresource workneeds workcrew worktools processingresources operatingcrew needs crew
        tools tool bedienpersonal werkzeug werkzeuge 加工资源 操作人员""",
    "time_zone": "zeitzone 时区",
    SEQUENCE: """seq position pos operationsequence opseq routingstep reihenfolge folge arbeitsfolge avo ag vorg
        顺序 工序顺序 次序 step operation op stage schritt arbeitsgang vorgang 工序 步骤 order""",
}
_SYNONYMS = {name: [name.replace("_", ""), *_WORDS.get(name, "").split()] for name in ALL_FIELDS}
_IDENTIFYING_FIELDS = ("job", "stage", "machine", SEQUENCE)
_NAME_ENDINGS = "name bezeichnung 名称 名"
_NUMBER_ENDINGS = "id no nr number num nummer code # 编号 序号 编码 代码 号"
_BRACKETED = re.compile(r"(.*?)\s*[(\[（【]([^()\[\]（）【】]*)[)\]）】]\s*", re.DOTALL)  # noqa: RUF001
_TRAILING = re.compile(r"(.+?)(?:[\s_]in[\s_]|\s*[/,]\s*|[\s_])(\w+)\.?", re.DOTALL)

_TIME_WORDS = {
    "s": "s sec secs second seconds sek sekunde sekunden 秒 秒钟",
    "min": "min mins minute minutes minuten 分 分钟",
    "h": "h hr hrs hour hours std stunde stunden 时 小时",
    "d": "d day days tag tage tagen 天 日",
}
_TIME_UNITS = {word: unit for unit, words in _TIME_WORDS.items() for word in words.split()}
_POWER_UNITS = {"w": "W", "watt": "W", "watts": "W", "瓦": "W", "kw": "kW", "kilowatt": "kW", "千瓦": "kW"}
UNIT_WORDS = "unit", "units", "uom", "einheit", "zeiteinheit", "单位", "时间单位"
SHEETS = {
    "times": "times processingtimes processingtime zeiten bearbeitungszeiten 加工时间 工时",
    "machines": "machines machine resources equipment maschinen anlagen 机器 设备",
    "stages": "stages stage stufen arbeitsgänge 工序 阶段",
    "jobs": "jobs orders aufträge 订单 工件",
}
# The name of one of these sheets may go on to name a stage or machine, as in "changeovers filler".
RULE_SHEETS = {
    "changeovers": """changeovers changeover changeovertimes changeovermatrix setups setup setuptimes
        setupmatrix cleaningtimes rüstzeiten rüstmatrix 换型时间 换型 切换时间""",
    "downtime": """downtime downtimes maintenance holidays stillstand stillstände wartung feiertage
        停机 停机时间""",
    "shifts": "shifts shift shiftpattern shiftplan schichten schichtplan 班次 排班",
    "family setups": "familysetups",
    "speeds": "speeds geschwindigkeiten 速度",
    "tariff": """tariff tariffs electricityprices energyprices powerprices tarif stromtarif strompreise
        电价 分时电价""",
}
# These are sheets of shifts if they have hours. A calendar may also be a mere list of dates.
CALENDAR_SHEETS = """calendar calendars workcentrecalendar workcentercalendar shopcalendar shiftcalendar
    workinghours workingtimes kalender schichtkalender betriebskalender arbeitszeiten 日历"""
SETTERS = """setters setter setupcrew setupteam setupstaff setuptechnicians toolsetters machinesetters
    diesetters changeovercrew einrichter einsteller rüster rüstpersonal rüstteam"""
# Unlike "changeovers filler", these names take no stage. Such a sheet counts only if it has its rule's columns.
LIMIT_SHEETS = {
    "setters": SETTERS,
    "job details": "jobdetails",
    "resources": """resources resource crews crew tools crewsandtools crews&tools staff personnel ressourcen
        personal werkzeuge 资源 人员 班组 工装""",
    "resource shifts": "resourceshifts crewshifts staffshifts teams roster personalschichten 人员排班",
    "absences": "absences absence unavailable abwesenheiten abwesenheit 缺勤",
    "pins": "pins pin pinned pinnedjobs fixed fixedjobs fixierungen fixiert 锁定",
    "grid": """grid gridconnection powergrid connection powerconnection powerlimit netz netzanschluss stromnetz
        contract powercontract electricitycontract supplycontract vertrag stromvertrag 电网""",
}
WORK_CENTRE = """workcenter workcentre workcenters workcentres workcenterno workcentreno resourcegroup
    machinegroup arbeitsplatz arbeitsplätze arbeitsplatzgruppe maschinengruppe 工作中心"""
RULE_COLUMNS = {
    "stage": "stage stagename stufe arbeitsgang 工序 阶段",
    "machine": f"machine machinename machineid resource equipment maschine anlage 机器 设备 {WORK_CENTRE}",
    "from": "from fromfamily from/to from\\to start starttime startdate begin von beginn 从 开始",
    "to": "to tofamily until end endtime enddate nach bis ende 到 结束",
    "time": "time setuptime changeovertime duration zeit dauer rüstzeit 时间",
    "day": "day days weekday weekdays date tag tage wochentag datum 星期 日期",
}
DOWNTIME_COLUMNS = {name: RULE_COLUMNS[name] for name in ("stage", "machine", "from", "to")} | {
    "day": RULE_COLUMNS["day"] + " repeat repeats every wiederholung",
}
SPEED_COLUMNS = {name: RULE_COLUMNS[name] for name in ("stage", "machine")} | {
    "speed": "speed name mode setting geschwindigkeit modus 速度 档位",
    "time_factor": "timefactor factor zeitfaktor faktor 时间系数",
    "processing_power": "processingpower power leistung 加工功率 功率",
}
FAMILY_SETUP_COLUMNS = {name: RULE_COLUMNS[name] for name in ("stage", "machine", "time")} | {
    "family": "family product familie produkt",
}
# A timetable's own columns, beside those that name the job, the stage and the machine.
TIMETABLE_COLUMNS = {
    "start": "start starttime begin actualstart started beginn istbeginn 开始 开始时间",
    "end": "end endtime finish actualend actualfinish ended finished ende istende 结束 结束时间",
    "leave": "leave",
    "setup_start": "setupstart setup rüstbeginn",
    "speed": "speed geschwindigkeit 速度",
    "restart": "restart neustart 重启",
    "family": "family familie",
}
RESOURCE_COLUMNS = {
    "resource": "resource resources resourcename crew role tool crew/tool ressource werkzeug 资源 班组 工装",
    "name": "name bezeichnung 名称",
    "capacity": "capacity available kapazität 容量",
    "amount": """amount people persons headcount number count quantity qty staff size absent away anzahl
        personen 人数 数量""",
    "team": "team mannschaft 小组",
}
PIN_COLUMNS = {
    "job": "job jobname order orderno workorder batch lot auftrag 工件 订单",
    "stage": RULE_COLUMNS["stage"] + " pinnedstage operation",
    "machine": RULE_COLUMNS["machine"] + " pinnedmachine fixedmachine",
    "start": "start starttime startdate pinnedstart fixedstart begin beginn 开始 开始时间",
}
GRID_COLUMNS = {
    "max_power": """maxpower maximumpower powerlimit peaklimit maxdemand maximumdemand connection
        contractedpower anschlussleistung maximaleleistung maxleistung leistungsgrenze 最大功率 最大需量""",
    "interval": "interval meteringinterval meteringperiod intervall messintervall messperiode 计量周期",
    "demand_charge": "demandcharge demandrate capacitycharge peakcharge leistungspreis 需量电价 需量电费",
    "offset": "offset meteringoffset",
}
SETTING_WORDS = "setting", "name", "key", "parameter", "value", "wert", "参数", "值", "remark", *UNIT_WORDS
OWN_NUMBERS = "own numbers"  # as the unit of a demand charge that is not to be converted
NOTHING = "none", "no", "n/a", "0", "keine", "nein", "无"  # in place of a list of names
TARIFF_COLUMNS = {
    "day": "day days weekday weekdays tag tage wochentag 星期",
    "date": "date dates datum 日期",
    "month": "month months season monat monate saison 月份",
    "valid from": "validfrom fromdate datefrom startdate gültigab gültigvon",
    "valid to": "validto validuntil todate dateto enddate gültigbis",
    "band": "band name label 名称",
    "unit": "unit units uom einheit 单位",
    "currency": "currency währung 货币",
    "area": "area pricearea biddingzone deliveryarea mapcode zone country region gebotszone",
    "sequence": "sequence",
    "to": "to end endtime bis ende datumbis 到 结束",
    "from": """from start starttime begin time hour hours hourending he stunde
        von beginn anfang uhrzeit 从 开始 时间 时段""",
    "period": "period settlementperiod",
    "until": "until",
    "price": "price preis 电价 价格",
}
PRICE_WORDS = "price|preis|rate|cost|tarif|intensity|intensität|co2|carbon|电价|价格"  # within a heading
# In any table of jobs, these columns are carried to the timetable.
DETAIL_WORDS = """customer customername client description product article item salesorder project kunde
    kundenname beschreibung produkt artikel kundenauftrag projekt 客户 产品"""
FIRST_JOB = "start", "initial", "first", "anfang", "初始"  # in place of the family before
ANY_OTHER = "*", "any", "all", "other", "others", "anyother", "allothers", "alle", "andere", "sonst", "其他"
BREAK_WORDS = "break", "lunch", "mittagspause", "pause", "午休"
EVERYWHERE = "all", "*", "alle", "全部"
CLOSED = "closed", "off", "holiday", "geschlossen", "frei", "休息"
YES, NO = ("yes", "y", "true", "1", "x", "ja", "wahr", "是"), ("no", "n", "false", "0", "nein", "falsch", "否")
WEEKDAYS = (
    "mon monday mo montag 周一 星期一", "tue tues tuesday tu di dienstag 周二 星期二",
    "wed wednesday we mi mittwoch 周三 星期三", "thu thur thurs thursday th do donnerstag 周四 星期四",
    "fri friday fr freitag 周五 星期五", "sat saturday sa samstag 周六 星期六",
    "sun sunday su so sonntag 周日 周天 星期日 星期天",
)  # fmt: skip
DAY_RANGES = {
    **dict.fromkeys(("daily", "everyday", "all", "täglich", "每天"), range(7)),
    **dict.fromkeys(("weekdays", "工作日"), range(5)),
    **dict.fromkeys(("weekend", "weekends", "wochenende", "周末"), range(5, 7)),
}


class Heading(NamedTuple):
    """A heading, split into its text and its unit."""

    text: str  # without its unit
    unit: str | None  # of time or of power
    unknown_unit: str | None  # whatever else stands in brackets


def time_unit(text: str) -> str | None:
    return _TIME_UNITS.get(text.strip(" .").casefold())


def unit_in_title(title: str) -> str | None:
    """The unit of time that a title such as "Changeovers in hours" or "Set-ups [min]" names, if just one."""
    text = title[:200].casefold()
    marked = re.findall(r"(?:\bin\s+|[(\[:,]\s*)(\w+)\.?\s*(?:$|[)\],;.:])", text)
    spelt_out = re.findall(r"\b(?:hours|minutes|seconds|stunden|minuten|sekunden)\b|小时|分钟", text)
    units = set(filter(None, map(time_unit, marked or spelt_out)))
    return units.pop() if len(units) == 1 else None


def power_unit(text: str) -> str | None:
    return "MW" if text.strip() == "MW" else _POWER_UNITS.get(text.strip().casefold())


@lru_cache(maxsize=4096)
def _split(text: str) -> Heading:
    if bracketed := _BRACKETED.fullmatch(text):
        unit = time_unit(bracketed[2]) or power_unit(bracketed[2])
        return Heading(bracketed[1], unit, None if unit else bracketed[2])
    # "Oven S" and "Line D" are names.
    trailing = _TRAILING.fullmatch(text)
    if (
        trailing
        and (unit := time_unit(trailing[2]) or power_unit(trailing[2]))
        and (len(trailing[2]) > 1 or _ranks(trailing[1]))
    ):
        return Heading(trailing[1], unit, None)
    return Heading(text, (time_unit(text) or power_unit(text)) if len(text) > 1 else None, None)


def split(heading: object) -> Heading:
    """Separates a heading such as "cut (min)" from its unit. A cell that is not text gives an empty heading."""
    return _split(heading[:200] if isinstance(heading, str) else "")


def meanings(heading: object) -> dict[str, int]:
    """The fields that a heading may name, each with a rank.

    A lower rank is a better match, and 0 means that the heading is the field's own name.
    """
    text, unit, _ = split(heading)
    ranks = _ranks(text)
    if not ranks and unit and (not text or power_unit(text) or time_unit(text)):  # a bare kW
        return {"processing_power" if power_unit(unit) else "processing_time": 100}
    return ranks


@lru_cache(maxsize=4096)
def _ranks(text: str) -> dict[str, int]:
    """Like `meanings`, for text without a unit.

    "Machine name" ranks close to "machine", and "machine no" far behind it.
    """
    word = squeezed(text)
    ranks = {name: words.index(word) for name, words in _SYNONYMS.items() if word in words}
    for endings, fields, penalty in (
        (_NAME_ENDINGS, _IDENTIFYING_FIELDS[:3], 1),
        (_NUMBER_ENDINGS, _IDENTIFYING_FIELDS, 50),
    ):
        for stem in {word.removesuffix(ending) for ending in endings.split()} - {word}:
            for name in fields:
                if stem in _SYNONYMS[name]:
                    ranks.setdefault(name, _SYNONYMS[name].index(stem) + penalty)
    return ranks


def squeezed(text: str) -> str:
    """The form in which headings are compared: in lower case, without spaces, hyphens or punctuation."""
    return re.sub(r"[_.:'’]", "", keyword(text))
