"""What the headings of position files mean, and which currency and scale they name."""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache

from warehouse.readers import vocabulary as prices
from warehouse.readers.limits import MAX_NAME_LENGTH
from warehouse.readers.vocabulary import fold


class Field(Enum):
    """What a heading says that its column holds."""

    DATE = auto()
    PORTFOLIO = auto()
    TICKER = auto()
    CODE = auto()
    NAME = auto()
    UNITS = auto()
    VALUE = auto()
    NOTIONAL = auto()
    # A number that may be units or money.
    AMOUNT = auto()
    WEIGHT = auto()
    PNL = auto()
    NET_ASSETS = auto()
    SIDE = auto()
    CURRENCY = auto()
    # The currency that the portfolio reports in, and the one that the asset trades in.
    BASE_CURRENCY = auto()
    LOCAL_CURRENCY = auto()
    # Something about one lot or its asset, such as a trade date or a price, which is no label.
    DETAIL = auto()


NAMING = (Field.TICKER, Field.CODE, Field.NAME)
AMOUNTS = (Field.UNITS, Field.VALUE, Field.NOTIONAL, Field.AMOUNT)

# Each heading is written as one word, as in the vocabulary of prices. A bar parts the better from the worse.
_HEADINGS = {
    Field.DATE: """asof asofdate asat asatdate positiondate posdate holdingdate holdingsdate portfoliodate
        snapshotdate stichtag bestandsdatum | valuationdate businessdate cob cobdate eoddate reportdate
        reportingdate statementdate navdate pnldate bewertungsdatum | date datum fecha data day dt dato 日期
        日付""",
    Field.PORTFOLIO: """portfolio portfolioname portefeuille portafoglio cartera carteira portfel 组合
        | portfolioid portfoliocode port ptf | fund fundname fonds fondo | fundticker fundcode fundid etf
        | account accountname depot konto compte cuenta 账户 | accountid accountnumber accountno accountcode
        acct acctno clientaccountid depotnummer | book bookname bookid | desk""",
    Field.TICKER: """asset | ticker symbol tickersymbol stockticker stocksymbol holdingticker securityticker
        issuerticker | bloombergticker bbgticker bbg""",
    Field.CODE: "isin | cusip sedol figi wkn identifier securityid instrumentid assetid secid securitycode",
    Field.NAME: """security securityname instrumentname assetname holdingname investment investmentname stock
        product produkt wertpapier titre | name company companyname description securitydescription
        securitydesc shortname longname""",
    Field.UNITS: """units unitsheld shares sharesheld quantity qty quantityheld numbershares noshares
        numberunits nounits sharespar sharesparvalue sharequantity positionqty positionquantity stück stücke
        stückzahl stk anzahl menge stücknominal quantité cantidad quantità quantidade aantal antal ilość
        数量 持仓数量 | position pos holding holdings bestand contracts numbercontracts | nominal nominale par
        parvalue face facevalue""",
    Field.VALUE: """exposure | marketvalue mktvalue mktval marketval mv fairvalue positionvalue holdingvalue
        marktwert kurswert valeurdemarché valeurboursière valorisation valordemercado valoredimercato
        controvalore marktwaarde 市值 時価 評価額 | value valuation wert valeur valor valore waarde""",
    Field.NOTIONAL: "notional notionalvalue notionalamount notionalexposure",
    Field.AMOUNT: "amount balance size positionsize betrag montant importe saldo",
    Field.WEIGHT: "weight weights weighting allocation gewicht gewichtung poids peso",
    Field.PNL: """actualpnl actualpl actualpandl apl | pnl pl pandl dailypnl dailypl daypnl daypl profitloss
        profitandloss gainloss guv | profit result ergebnis actual""",
    Field.SIDE: """side longshort longorshort ls buysell bs direction positionside longshortindicator sign
        drcr debitcredit isshort shortflag islong""",
    Field.CURRENCY: """valuecurrency marketvaluecurrency exposurecurrency mvcurrency mvccy | currency ccy curr
        cur crncy currencycode currencyprimary währung whg devise divisa moneda moeda valuta waluta 币种""",
    Field.BASE_CURRENCY: """basecurrency baseccy reportingcurrency reportingccy fundcurrency portfoliocurrency
        accountcurrency""",
    Field.LOCAL_CURRENCY: """localcurrency localccy marketcurrency tradingcurrency tradecurrency tradeccy
        pricecurrency quotecurrency securitycurrency assetcurrency instrumentcurrency""",
}
_KNOWN = {
    fold(word): (field, rank)
    for field, ranks in _HEADINGS.items()
    for rank, words in enumerate(ranks.split("|"))
    for word in words.split()
}
# The headings that only the reader of prices knows rank below those above.
_LOWEST_RANK = 9
_FIELDS_OF_ROLES: dict[prices.Role | None, Field] = {
    prices.Role.DATE: Field.DATE,
    prices.Role.TIME: Field.DATE,
    prices.Role.TICKER: Field.TICKER,
    prices.Role.CODE: Field.CODE,
    prices.Role.NAME: Field.NAME,
}
_DETAIL = re.compile(
    r"(tax)?(lot|trade|deal|order|ticket|transaction|txn|position|holding|row|line|record|contract)?"
    r"(id|no|nr|num|number|ref|reference|key|code|uuid)?"
    r"|(note|comment|remark|memo)s?|kommentar|bemerkung|.*(price|ticker|isin|cusip|sedol)"
    r"|(trade|purchase|buy|acqui|open|entry|settle|matur|expir|accrual|coupon|issue|price|pricing|kauf|handels)"
    r".*(date|day|datum|tag|time)|date(acquired|opened|bought|(of)?purchased?)|acquired|opened|purchased|bought"
    r"|maturity|expiry|expiration|fälligkeit"
)

CURRENCIES = frozenset(
    """AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNH CNY COP CZK DKK EGP EUR GBP HKD HRK HUF IDR ILS INR ISK JOD
    JPY KES KRW KWD KZT LKR MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TRY
    TWD UAH USD UYU VND ZAR""".split()  # noqa: SIM905
)
_SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "gbx": "GBp", "pence": "GBp", "us$": "USD",
          "c$": "CAD", "ca$": "CAD", "a$": "AUD", "au$": "AUD", "nz$": "NZD", "hk$": "HKD", "s$": "SGD",
          "nt$": "TWD", "r$": "BRL", "₹": "INR", "₩": "KRW", "円": "JPY", "zł": "PLN", "kč": "CZK",
          "rmb": "CNY", "sfr": "CHF"}  # fmt: skip
# Each of these stands for several currencies.
SHARED_SIGNS = ("$", "¥", "￥", "元", "kr", "fr", "rs")
_SCALES = {
    word: scale
    for scale, words in {
        1e3: "000 000s 1000 1000s k thousand thousands ths tsd tausend milliers 千",
        1e6: "000000 000000s 1000000 m mm mn mln mio mil million millions millionen",
        1e9: "bn bln billion billions mrd",
    }.items()
    for word in words.split()
}
_BASES = {"base": "base", "reporting": "base", "local": "local", "lcl": "local", "native": "local"}
_FILLERS = {"in", "of", "en", "x", "s", "total", "net", "current", "ending", "closing", "currency", "ccy"}
_TOKEN = re.compile(r"\b(?:US|CA?|AU?|NZ|HK|S|NT|R)\$|[$€£¥￥₹₩%]|\d+[^\W\d_]?\b|\d+|[^\W\d_]+")
_SCALED_CURRENCY = re.compile(r"([tkm])([a-z]{3})|([a-z]{3})(k|m|mm|mn|bn)")


@dataclass(frozen=True)
class Heading:
    """The meaning of a heading such as "Short Market Value (EUR '000)". A lower rank is a surer heading."""

    field: Field | None = None
    rank: int = 0
    # A currency's code, or one of SHARED_SIGNS.
    currency: str = ""
    scale: float = 1.0
    # "long" or "short" if the column holds one side only.
    side: str = ""
    # "base" if the amounts are in the portfolio's currency, and "local" if each is in its asset's.
    basis: str = ""


def currency_of(word: str) -> str:
    """The code that a word or a sign stands for, the sign itself if several currencies share it, or ""."""
    if word == "GBp":
        return word
    lower = word.lower().rstrip(".")
    return word.upper() if word.upper() in CURRENCIES else _SIGNS.get(lower, lower * (lower in SHARED_SIGNS))


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Heading:
    """Look a heading up as a whole, and then without the words that qualify an amount."""
    if len(heading) > MAX_NAME_LENGTH or not heading:
        return Heading()
    whole = fold(heading)
    qualified, rest = _without_qualifiers(heading)
    if whole in _KNOWN and _KNOWN[whole][0] not in (*AMOUNTS, Field.PNL):
        return Heading(*_KNOWN[whole])
    if "%" in heading or "percent" in whole or whole.endswith("pct"):
        return replace(qualified, field=Field.WEIGHT)
    # A "NAV" may be that of one share, so it ranks below the net assets.
    if rest in ("nav", "aum") or (rest in ("assets", "assetvalue") and "net" in whole):
        return replace(qualified, field=Field.NET_ASSETS, rank=int(rest not in ("assets", "aum")))
    # A heading may be spelt twice, as in "Qty (Quantity)".
    twice = {_KNOWN.get(fold(part), (None, 0))[0] for part in heading.split("(", 1)}
    field, rank = _KNOWN.get(rest, (twice.pop() if len(twice) == 1 else None, 0))
    if field is Field.AMOUNT or (not rest and qualified.side):
        field, rank = Field.VALUE if qualified.currency else Field.AMOUNT, _LOWEST_RANK
    elif field is Field.UNITS and qualified.currency:
        # "Position (USD)" is money, but "Nominal (USD)" is a bond's units.
        field, rank = (
            (field, rank) if rest.startswith(("nom", "par", "face")) else (Field.VALUE, _LOWEST_RANK)
        )
    if field in (*AMOUNTS, Field.PNL, Field.WEIGHT):
        return replace(qualified, field=field, rank=rank)
    if whole and _DETAIL.fullmatch(whole) and whole not in ("code", "contract"):
        return replace(qualified, field=Field.DETAIL)
    return replace(qualified, field=_FIELDS_OF_ROLES.get(prices.role_of(heading)), rank=_LOWEST_RANK)


def _without_qualifiers(heading: str) -> tuple[Heading, str]:
    """Return the currency, scale, side and basis that a heading names, and its other words as one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", re.sub(r"(?<=\d)[,.'’ ](?=\d)", "", heading))
    found, rest = Heading(), ""
    for token in _TOKEN.findall(spaced):
        word = token.lower()
        joined = _SCALED_CURRENCY.fullmatch(word)
        if currency := currency_of(token):
            # The code in "CAD $" says more than the sign.
            vague = currency in SHARED_SIGNS and found.currency
            found = found if vague else replace(found, currency=currency)
        elif joined and (currency := currency_of(joined[2] or joined[3])):
            found = replace(found, currency=currency, scale=_SCALES.get(joined[1] or joined[4], 1e3))
        elif word in _SCALES:
            found = replace(found, scale=_SCALES[word])
        elif word in ("long", "short"):
            found = replace(found, side=word)
        elif word in _BASES:
            found = replace(found, basis=_BASES[word])
        elif word not in _FILLERS:
            rest += fold(word)
    return found, rest


def plain_words(heading: str) -> str:
    """A heading as one word, without its currency, scale and other qualifiers."""
    return _without_qualifiers(heading)[1]
