"""The noise-free solution, as the reports see it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epiflow.arrays import Array
from epiflow.engines import kernel_driver, ode
from epiflow.engines.likelihood.distributions import LIKELIHOODS
from epiflow.engines.likelihood.evidence import EXPECTED
from epiflow.engines.task import Task
from epiflow.measures.base import Records
from epiflow.measures.series import Series
from epiflow.model.evaluate import evaluate
from epiflow.model.expression import TIME, Expression, names


class Solution:
    """Each method takes rows of parameter values, and answers for each row."""

    def __init__(self, task: Task) -> None:
        assert task.evidence
        self._task, self.evidence = replace(task, evidence=None), task.evidence
        columns, self._slices = self.evidence.columns, self.evidence.slices
        self.law = LIKELIHOODS[self.evidence.likelihood]
        start, end, self.counts = self.evidence.reports.T
        self._times = np.union1d(start, end).clip(min=0)
        self._first, self._last = (np.searchsorted(self._times, x) for x in (start, end))
        self._lasting = start < end
        self._column = np.repeat(range(len(columns)), [x.stop - x.start for x in self._slices])
        others = names(*(x for c in columns for x in (c.chance, c.scatter or 0.0)))
        self._others = sorted(others - {TIME, EXPECTED, *task.system.parameters})
        self.task = self.watching(
            {x.name: x.quantity for x in columns} | {f"#{x}": x for x in self._others}
        )

    def watching(self, series: Mapping[str, Expression]) -> Task:
        return replace(self._task, series=Series(dict(series), 0))

    def observe(self, rows: Array) -> Records:
        return kernel_driver.observe(self.task, rows, self._times, ode.SCHEME)

    def expected(self, rows: Array) -> tuple[Array, Array]:
        """The mean and the scatter of each count. A scatter that is not stated is NaN."""
        series, columns = self.observe(rows)["series"], self.evidence.columns
        means = series[:, self._column, self._last]
        means -= self._lasting * series[:, self._column, self._first]
        scatters = np.full(means.shape, np.nan)
        parameters = dict(zip(self._task.system.parameters, rows.T[:, :, None], strict=True))
        for column, part in zip(columns, self._slices, strict=True):
            if column.chance != 1.0 or column.scatter is not None:
                state = series[:, len(columns) :, self._last[part]].swapaxes(0, 1)
                values = parameters | dict(zip(self._others, state, strict=True))
                values[TIME] = self._times[self._last[part]]
                means[:, part] *= evaluate(column.chance, values)
                if column.scatter is not None:
                    scatters[:, part] = evaluate(
                        column.scatter, values | {EXPECTED: means[:, part]}
                    )
        return means, scatters

    def laws(self, rows: Array) -> tuple[Array, Array]:
        """The same, with the best scatter where none is stated."""
        means, scatters = self.expected(rows)
        for column, part in zip(self.evidence.columns, self._slices, strict=True):
            if column.scatter is None:
                for mean, scatter in zip(means[:, part], scatters[:, part], strict=True):
                    scatter[:] = self.law.best_scatter(self.counts[part], mean)
        return means, scatters

    def terms(self, rows: Array) -> Array:
        """Of the log-likelihood. A solution that has failed makes every count impossible."""
        with np.errstate(all="ignore"):
            terms = self.law.terms(self.counts, *self.laws(rows))
        return np.where(terms < np.inf, terms, -np.inf)
