from .catalog import connect as connect
from .errors import InputError as InputError
from .intake import Ingested as Ingested
from .intake import ingest as ingest
from .readers.options import ReadOptions as ReadOptions
from .readers.query import Query as Query
from .readers.reader import read_prices as read_prices
from .report.page import write_report as write_report
