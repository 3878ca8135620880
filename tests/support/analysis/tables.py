"""The names of columns, as the measures declare them."""

from lsl_emg.analysis.measures.amplitudes import COLUMNS as AMPLITUDE_COLUMNS
from lsl_emg.analysis.measures.bursts.columns import EDGES, parameter_columns
from lsl_emg.analysis.measures.trend.columns import SET_TABLE

BURST_COLUMNS = tuple(column.name for column in EDGES)
PARAMETER_NAMES = tuple(column.name for column in parameter_columns(has_mvc=False))
SET_COLUMNS = (*SET_TABLE.names, *(column.name for column in AMPLITUDE_COLUMNS))


def burst_values(burst, parameter_names):
    """A burst's row of numbers, with its channel counted from 1."""
    own = [getattr(burst, name) for name in BURST_COLUMNS[1:]]
    return [burst.channel + 1, *own, *(burst.parameters[name] for name in parameter_names)]
