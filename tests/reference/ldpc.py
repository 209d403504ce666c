"""The 5G LDPC code from the words of TS 38.212, and belief propagation one check at a time."""

from importlib.resources import files

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

SETS = [
    [base * 2**power for power in range(8) if base * 2**power <= 384] for base in (2, 3, 5, 7, 9, 11, 13, 15)
]
TABLES = {
    number: pd.read_csv(str(files("ftnbench.data") / f"nr_bg{number}.csv"), comment="#") for number in (1, 2)
}


def check_matrix(code):
    """The whole H, with its punctured, filler and unsent columns."""
    table, size = TABLES[code.base_graph], code.lifting_size
    (index,) = [index for index, sizes in enumerate(SETS) if size in sizes]
    row, column, shift = (table[name].to_numpy()[:, None] for name in ("row", "col", f"set{index}"))
    rows, columns = row * size + np.arange(size), column * size + (np.arange(size) + shift) % size
    return csr_array((np.ones(rows.size, int), (rows.ravel(), columns.ravel())))


def sent_places(code):
    """Round and round the circular buffer, past the fillers."""
    size = code.lifting_size
    length, message_end = {1: (68 * size, 22 * size), 2: (52 * size, 10 * size)}[code.base_graph]
    places, place = [], 2 * size
    while len(places) < code.n:
        if not code.k <= place < message_end:
            places.append(place)
        place = place + 1 if place + 1 < length else 2 * size
    return np.array(places)


def sum_product(others):
    return 2 * np.arctanh(np.prod(np.tanh(others / 2)))


def min_sum(others):
    return 0.8125 * np.prod(np.sign(others)) * np.abs(others).min()


def decode(code, llr, places=None):
    """The posterior LLRs, by default the message's, and the iterations, on rows whose parity was sent."""
    matrix, size, sent = check_matrix(code), code.lifting_size, sent_places(code)
    message_end = matrix.shape[1] - matrix.shape[0]
    matrix = matrix[: max((sent.max() - message_end) // size + 1, 4) * size]
    checks = np.split(matrix.indices, matrix.indptr[1:-1])
    totals = -np.bincount(sent, llr, matrix.shape[1])
    totals[code.k : message_end] = 1e30
    messages = [np.zeros(len(bits)) for bits in checks]
    rule = {"sum-product": sum_product, "min-sum": min_sum}[code.algorithm]
    for iteration in range(1, code.max_iterations + 1):
        known = totals.copy() if code.schedule == "flooding" else totals
        for bits, message in zip(checks, messages, strict=True):
            inputs = known[bits] - message
            totals[bits] -= message
            message[:] = [rule(np.delete(inputs, place)) for place in range(len(bits))]
            totals[bits] += message
        if iteration == code.max_iterations or not (matrix @ (totals < 0) % 2).any():
            return -totals[range(code.k) if places is None else places], iteration
    raise AssertionError
