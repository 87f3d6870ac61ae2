"""Opens a model that was fitted in R."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rbridge.core.errors import InputError
from rbridge.model.fit import Fit
from rbridge.model.frame import ModelFrame, as_pandas, model_frame
from rbridge.model.spec import model_spec
from rbridge.r import session
from rbridge.r.request import Aliases
from rbridge.r.result import as_fit


def read_rds(path: str | Path, data: object = None) -> Fit:
    """Open a gam, bam, glm or glm.nb that R's ``saveRDS`` or `Fit.to_rds` wrote. It needs R.

    Such a file can hold code, so open only files that you trust.

    Args:
        path: The file.
        data: The table that the model was fitted to. It is needed only when the model does not
            hold a column, as with ``log(a * b)``, and the error then says so.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check its name and folder.")
    rows = None if data is None else _for_r(as_pandas(data))
    reply = session.call("exchange", "import_model", path=str(path.absolute()), data=rows)
    found = reply.value
    aliases = Aliases({name: alias[0] for name, alias in (found["aliases"] or {}).items()})
    spec = model_spec(
        found["fitter"][0],
        [aliases.restore(text) for text in found["formulas"]],
        found["family"][0],
        rho=found["rho"][0],
        min_sp=found["min_sp"],
    )
    columns = {aliases.column(k): _column(v) for k, v in (found["columns"] or {}).items()}
    table = pd.DataFrame(columns, pd.RangeIndex(found["rows"][0]))
    frame = ModelFrame(table, np.ones(len(table), dtype=np.bool_))
    return as_fit(replace(reply, value=found["description"]), spec, frame, aliases)


def _for_r(table: pd.DataFrame) -> pd.DataFrame:
    """Every column that R can take, with its gaps, so that rows keep their numbers."""
    table, columns = table.reset_index(drop=True), {}
    for name in table.columns:
        try:
            frame = model_frame(table, [name], unbounded=[name])
        except InputError:  # if the model needs it, R will say that it is missing
            continue
        column = frame.data[name].set_axis(np.flatnonzero(frame.kept))
        filler = False if column.dtype == np.bool_ else np.nan
        columns[name] = column.reindex(table.index, fill_value=filler)
    return pd.DataFrame(columns, table.index)


def _column(parts: dict[str, Any]) -> Any:
    if "levels" not in parts:
        return parts["values"]
    return pd.Categorical.from_codes(parts["values"], parts["levels"], bool(parts["ordered"][0]))
