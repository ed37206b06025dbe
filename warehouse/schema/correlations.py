"""The correlations among a copula's parameters, with a row for each pair of assets."""

from warehouse.schema.spec import AS_OF, MODEL, REAL, STUDY, TEXT, Column, Table, View

TABLES: tuple[Table, ...] = ()
VIEWS = (
    View(
        "correlations",
        "One row per Gaussian, t, dynamic or adaptive copula, day and pair of assets. The last two have none "
        "beyond 1,000 assets.",
        (
            STUDY,
            MODEL,
            AS_OF,
            Column("asset", TEXT, "The asset that comes first in the study."),
            Column("other_asset", TEXT, "The one that comes second."),
            Column("correlation", REAL, "The copula's correlation of the two, for the day after as_of."),
        ),
        # An asset's name may hold a comma, so the parameters' names are matched and not taken apart.
        """WITH assets AS (SELECT DISTINCT run_id, study, asset FROM {margin_links})
        SELECT * FROM (
            SELECT run_id, study, model, as_of,
                unnest(map_keys(params)) AS parameter, unnest(map_values(params)) AS correlation
            FROM {copula_links} JOIN {copula_results} USING (day, key, computed_by))
        JOIN (
            SELECT run_id, study, one.asset, other.asset AS other_asset,
                'corr[' || one.asset || ',' || other.asset || ']' AS parameter
            FROM assets one JOIN assets other USING (run_id, study))
        USING (run_id, study, parameter)""",
    ),
)
