"""Whatever is done to a file, the reader gives a sound history or a clear error."""

import random

import numpy as np
import pytest

from dispatcher.errors import InputError
from dispatcher.history.read import read_log
from dispatcher.plant.curve_files.read import read_curves
from tests.support.logs import UNIT_IDS, table_3, text, write, write_xls, write_xlsx

PIECES = [b",", b";", b"\n", b'"', b"\0", b"\xff", b" ", b"-", b":", b"9" * 30, b"e999", b".", b""]
SPLIT = ["Date", "T", "1", "2", "3", "4", "Sum"]
LOGS = [
    text(table_3()),
    text(
        table_3(
            lambda when: [f"{when:%d/%m/%y}", f"{when:%H:%M}"],
            header=SPLIT,
        )
    ),
    "time,tag,value\n" + "".join(f"{1700000000 + n // 4},u{n % 4 + 1},{n}\n" for n in range(12)),
    "Year;Month;Day;Hour;load;head\n" + "".join(f"2024;3;31;{n};1,5;90\n" for n in (0, 1, 3, 4)),
]


def damaged(content, seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        data = bytearray(content)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 3, 20])] = rng.choice(PIECES)
        yield bytes(data)


def outcomes(read, folder, content, count):
    """Everything that `read` returned rather than refused."""
    for data in damaged(content, 1, count):
        try:
            yield read(write(folder, data))
        except InputError as error:
            assert str(error).startswith(str(folder))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("content", LOGS, ids=range(len(LOGS)))
def test_logs(tmp_path, content):
    histories = list(outcomes(lambda p: read_log(p, UNIT_IDS), tmp_path, content.encode(), 120))
    assert histories
    for history in histories:
        assert (np.diff(history.time_s) > 0).all() and (history.duration_s > 0).all()
        assert np.isfinite(history.load_mw).all() and (history.load_mw >= 0).all()


def test_workbooks(tmp_path):
    for path in (write_xlsx(tmp_path, {"Log": table_3()}), write_xls(tmp_path, table_3())):
        content = path.read_bytes()
        assert len(list(outcomes(read_log, tmp_path, content, 40))) < 40
        with pytest.raises(InputError, match="damaged workbook"):
            read_log(write(tmp_path, content[:700]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "is_chart"),
    [
        (b"10,45\n80,108.5\n180,199\n", False),
        (b"H,Q,eta\n30,100,85\n30,150,89\n40,100,87\n40,150,91\n", False),
        (b"MW\\m,90,100\n150,0.88,0.89\n200,0.93,0.94\n250,0.94,0.95\n", True),
        (b"Flow\nMW,100,110\n50,58,53\n60,68,62\n", True),
    ],
)
def test_curves(tmp_path, content, is_chart):
    files = list(outcomes(lambda path: read_curves(path, is_chart), tmp_path, content, 200))
    assert files
    assert all(np.isfinite(points).all() for file in files for points in file.curves.values())
