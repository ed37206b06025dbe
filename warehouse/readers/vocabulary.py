"""What column headings and month names mean, in the main European languages and Chinese."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache
from itertools import product

from warehouse.readers.limits import MAX_NAME_LENGTH


class Role(Enum):
    """What a heading says that its column holds."""

    DATE = auto()
    TIME = auto()
    TICKER = auto()
    CODE = auto()
    NAME = auto()
    ADJUSTED = auto()
    CLOSE = auto()
    SETTLE = auto()
    LAST = auto()
    PRICE = auto()
    VALUE = auto()
    RETURN = auto()
    OPEN = auto()
    HIGH = auto()
    LOW = auto()
    VOLUME = auto()
    CHANGE = auto()
    OTHER = auto()
    COUNTER = auto()


# Best first.
PRICE_ROLES = (Role.ADJUSTED, Role.CLOSE, Role.SETTLE, Role.LAST, Role.PRICE, Role.VALUE)
ASSET_ROLES = (Role.TICKER, Role.CODE, Role.NAME)
NEVER_PRICES = (Role.RETURN, Role.OPEN, Role.HIGH, Role.LOW, Role.VOLUME, Role.CHANGE, Role.OTHER)

# Headings are compared without case, accents, spaces or punctuation, so each is written as one word.
_HEADINGS = {
    Role.DATE: """date dates day datetime tradedate tradingdate tradingday tradeday pricedate asof asofdate
        observationdate timeperiod period navdate valuationdate businessdate datadate trddt dt dtyyyymmdd
        datum tag handelstag fecha dia data giorno jour séance dato dag päivä päivämäärä pvm dzień tarih
        ημερομηνία дата 日期 交易日期 交易日 净值日期 日付 날짜 일자""",
    Role.TIME: """time timestamp opentime unix epoch ts gmttime localtime zeit uhrzeit heure hora ora czas
        tijd tid время 时间 時間""",
    Role.TICKER: """asset assets ticker tickers tic symbol symbols sym instrument ric symbole símbolo activo
        ativo actif kürzel walor тикер символ 代码 股票代码 证券代码 指数代码 基金代码
        代碼 股票代號 證券代號""",
    Role.CODE: """code tscode stockcode isin wkn cusip sedol permno gvkey figi stkcd secid assetid
        securityid security stock pair contract fund código codice kod код wertpapier aktie titre titolo""",
    Role.NAME: """name names assetname stockname securityname fundname company nom nombre nome naam navn
        namn nazwa bezeichnung libellé название 名称 股票名称 证券名称 证券简称 名稱""",
    Role.ADJUSTED: """adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice priceadj
        adjcloseprice adjustedcloseprice adjustedclosingprice adjclosingprice bereinigterschlusskurs
        schlusskursbereinigt adjschluss adjschlusskurs berschluss clôtureajustée coursajusté
        coursdeclôtureajusté cierreajustado cierreajus precioajustado preciodecierreajustado
        chiusuraaggiustata chiusuraagg chiusurarettificata fechamentoajustado fechoajustado
        aangepasteslotkoers
        zamknięcieskorygowane скорректированнаяцена 复权收盘价 前复权收盘价 后复权收盘价 复权价 调整后收盘价
        調整後收盤價 經調整收市價 调整收盘价 調整後終値""",
    Role.CLOSE: """close closing closeprice closingprice priceclose closelast pxclose officialclose schluss
        schlusskurs schlusspreis clôture coursdeclôture fermeture cierre preciodecierre preciocierre chiusura
        prezzodichiusura fechamento fecho preçodefechamento slot slotkoers zamknięcie kurszamknięcia
        stängning stängningskurs slutkurs sluttkurs lukkekurs päätös päätöskurssi závěr závěrečnýkurz záróár
        záró închidere kapanış κλείσιμο закрытие ценазакрытия закриття 收盘 收盘价 收盤 收盤價 收市
        收市价 收市價 終値 종가""",
    Role.SETTLE: "settle settlement settleprice settlementprice 结算价",
    Role.LAST: """last lastprice pxlast ltp zuletzt letzter letzterkurs dernier derniercours último
        últimoprecio ultimoprezzo laatste ostatnio senaste siste sidste viimeisin şimdi последняя 最新价""",
    Role.PRICE: """price prices prc kurs preis cours prix precio cotización prezzo quotazione preço cotação
        koers prijs cena kurz pris hinta árfolyam preț fiyat τιμή цена курс ціна 价格 價格 股价""",
    Role.VALUE: """value values obsvalue px nav netassetvalue rate fxrate exchangerate level indexlevel
        indexvalue mid midprice spot quote wert valeur valeurliquidative valor valore waarde wartość значение
        净值 单位净值 数值""",
    Role.RETURN: """return returns ret dailyreturn logreturn logret simplereturn pctchange pctchg changepct
        changepercent percentchange chgpct varpct pctvar variationpct zmianapct pct rendite rendement
        rendimiento rentabilidad rendimento retorno stopazwrotu доходность измpct 涨跌幅 漲跌幅 收益率""",
    Role.OPEN: """open opening openprice openingprice pxopen adjopen eröffnung eröffnungskurs erster
        ouverture ouv apertura abertura otwarcie öppning открытие откр 开盘 开盘价 開盤 開盤價 始値""",
    Role.HIGH: """high highprice pxhigh adjhigh max maximum hoch höchst tageshoch haut plushaut máximo máxima
        massimo hoog najwyższy högsta максимум макс 最高 最高价 最高價 高 高値""",
    Role.LOW: """low lowprice pxlow adjlow min minimum tief tiefst tagestief bas plusbas mínimo mínima laag
        najniższy lägsta минимум мин 最低 最低价 最低價 低 安値""",
    Role.VOLUME: """volume vol volumes pxvolume adjvolume tickvol tickvolume totalvolume turnover quantity
        qty shares sharestraded trades openint openinterest volumen umsatz stücke volumi wolumen obrót volym
        omsättning hacim объем обсяг 成交量 成交额 成交金额 交易量 成交額 出来高""",
    Role.CHANGE: """change chg netchange diff var variation variación variazione variação veränderung
        änderung verandering zmiana изменение изм 涨跌 涨跌额 漲跌""",
    Role.OTHER: """prevclose previousclose preclose priorclose unadjustedclose vwap bid ask spread dividend
        dividends dividendamount exdividend stocksplits split splits splitratio splitcoefficient adjfactor
        netassets totalnetassets totalassets fundassets fundnetassets classnetassets assetsundermanagement
        aum tna fundsize totalnav totalnetassetvalue sharesoutstanding outstandingshares unitsoutstanding
        outstandingunits sharesinissue unitsinissue numberofshares numberofunits shrout premiumdiscount
        fondsvermögen fondsvolumen actifnet encours patrimonio 资产净值 基金份额 基金规模
        capitalgains marketcap closetime year month week weekday vortag geld brief dividende veille
        前收盘 前收盘价 昨收 换手率 振幅 总市值 流通市值""",
    Role.COUNTER: "index id no nr n row unnamed unnamed0 level0 序号",
}

# Databases shorten a field and the word "price" and join them, as in ClsPrc and OPEN_PX.
_SHORT_FIELDS = {
    Role.CLOSE: "cls clos clse close closing",
    Role.OPEN: "opn open opening",
    Role.HIGH: "hi hgh high",
    Role.LOW: "lo lw low",
}
_SHORT_PRICES = ("prc", "pric", "price", "px")

_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia январь января",
    "february februar février febrero febbraio fevereiro februari luty lutego февраль февраля",
    "march märz maerz mrz mars marzo março maart mrt marts marzec marca март марта",
    "april avril abril aprile kwiecień kwietnia апрель апреля",
    "may mai mayo maggio maio mei maj maja май мая",
    "june juni juin junio giugno junho czerwiec czerwca июнь июня",
    "july juli juillet julio luglio julho lipiec lipca июль июля",
    "august août agosto augustus augusti sierpień sierpnia август августа",
    "september septembre septiembre settembre setembro wrzesień września сентябрь сентября",
    "october oktober octobre octubre ottobre outubro październik października октябрь октября",
    "november novembre noviembre novembro listopad listopada ноябрь ноября",
    "december dezember décembre diciembre dicembre dezembro grudzień grudnia декабрь декабря",
)

# Words that may stand in a date without changing it: weekdays, ordinal endings, "de".
_DATE_FILLERS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch
    donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes
    miércoles jueves viernes sábado domingo lunedì martedì mercoledì giovedì venerdì sabato domenica maandag
    dinsdag woensdag donderdag vrijdag zaterdag zondag st nd rd th er de of at r года"""

_CURRENCIES = re.compile(r"\b(in )?(usd|eur|gbp|gbx|jpy|chf|cny|cad|aud|pln|sek|nok|dkk|inr|hkd)$", re.I)
_BRACKETS = re.compile(r"\([^)]*\)|\[[^]]*\]|（[^）]*）")
_JOINTS = re.compile(r"[\s_.:|/,()'\"-]+")


def fold(text: str) -> str:
    """Letters and digits only, without case or accents."""
    plain = unicodedata.normalize("NFKD", text.casefold()).replace("ł", "l").replace("%", "pct")
    return "".join(filter(str.isalnum, plain))


def _by_prefix(words: str, shortest: int) -> set[str]:
    return {w[:n] for w in map(fold, words.split()) for n in range(min(shortest, len(w)), len(w) + 1)}


_ROLES = {fold(word): role for role, words in _HEADINGS.items() for word in words.split()}
_ROLES |= {
    joined: role
    for role, fields in _SHORT_FIELDS.items()
    for field, price in product(fields.split(), _SHORT_PRICES)
    for joined in (field + price, price + field)
    # Four letters may be a ticker.
    if len(joined) > 4
}
_SPELLINGS = set(" ".join([*_HEADINGS.values(), *_MONTHS]).split())
_MONTH_PREFIXES = [_by_prefix(names, 3) for names in _MONTHS]
_FILLER_PREFIXES = _by_prefix(_DATE_FILLERS, 2) | {"г"}


@lru_cache(maxsize=4096)
def role_of(heading: str) -> Role | None:
    """The role of a whole heading, which may carry a number in front or a unit behind: '4. Close (USD)'."""
    if len(heading) > MAX_NAME_LENGTH:
        return None
    bare = _CURRENCIES.sub("", _BRACKETS.sub("", re.sub(r"^\d\w?\. ", "", heading)).replace("_", " ").strip())
    role = _ROLES.get(fold(heading)) or _ROLES.get(fold(bare))
    # The bracket in "Close (%)" or "Price (change)" is not a unit.
    inside = [_ROLES.get(fold(part)) for part in _BRACKETS.findall(heading)]
    if role in PRICE_ROLES or role is Role.CHANGE:
        return next((r for r in inside if r in (Role.RETURN, Role.CHANGE, Role.VOLUME)), role)
    return role


def split_heading(heading: str) -> tuple[Role | None, str]:
    """The field and the asset in a heading such as 'AAPL.Close' or 'Adj Close_MSFT'; else None and itself."""
    splits = []
    for joint in _JOINTS.finditer(heading, 0, MAX_NAME_LENGTH):
        left, right = heading[: joint.start()], heading[joint.end() :]
        for field, asset in ((right, left), (left, right)):
            role = _ROLES.get(fold(field))
            if fold(asset) and (role in PRICE_ROLES or role in NEVER_PRICES):
                splits.append((len(fold(field)), role, asset.strip(" ()'\"")))
    return max(splits, key=lambda split: split[0])[1:] if splits else (None, heading)


def ends_like_code(heading: str, only_id: bool = False) -> bool:
    """Whether the heading's last word means an identifier, as in FundID and sec_no but not in Madrid."""
    words = "id|key|identifier" if only_id else "id|key|identifier|code|cd|no|nr|number"
    return re.search(rf"(?:^|[\W_]|(?<=[a-z])(?=[A-Z]))(?i:{words})\.?$", heading) is not None


@lru_cache(maxsize=1024)
def month_of(word: str) -> int | None:
    """The number of the month that a name or an abbreviation stands for."""
    months = [number for number, prefixes in enumerate(_MONTH_PREFIXES, 1) if fold(word) in prefixes]
    return months[0] if len(months) == 1 else None


def is_spelt_right(word: str) -> bool:
    """Whether a known heading or month has exactly these letters, accents included."""
    return word.lower() in _SPELLINGS


def is_date_filler(word: str) -> bool:
    """Whether the word is a weekday or joins the parts of a date."""
    return fold(word) in _FILLER_PREFIXES
