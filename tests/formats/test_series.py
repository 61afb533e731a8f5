"""Every form of a series gives the same matrices, and a fault in one is named."""

import io
import json

import numpy as np
import openpyxl
import pytest

from jcrs_ryu.formats.loader import load_scenario, load_sessions
from jcrs_ryu.formats.series_loader import load_series
from jcrs_ryu.model.errors import InputError

NODES = ["a", "b", "c"]
MBPS = np.array([[[0, 4, 1], [0, 0, 2], [3, 0, 0]], np.zeros((3, 3)), [[0, 0, 5.5], [6, 0, 0], [0, 7, 0]]])
ROWS = [
    (t, NODES[a], NODES[b], MBPS[t, a, b]) for t in range(3) for a in range(3) for b in range(3) if a != b
]


@pytest.fixture
def line(save):
    return load_scenario(save("source,target,capacity\na,b,100M\nb,c,100M\n", "line.csv"))


def dense_mbps(source, scenario):
    found = []
    for matrix in load_series(str(source), scenario).matrices:
        found.append(np.zeros(9))
        found[-1][matrix.keys] = matrix.demands_bps / 1e6
    return np.reshape(found, (-1, 3, 3))


def saved(array, save=np.save):
    save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


HEADER, FLAT = ("time", "source", "destination", "demand"), MBPS.reshape(3, 9)
FORMS = {
    "npy": saved(MBPS),
    "npy, flat": saved(FLAT),
    "npy by columns": saved(np.asfortranarray(MBPS)),
    "npz": saved(MBPS.astype(np.float32), np.savez_compressed),
    "yates": lines(FLAT * 1e6, " "),
    "lines with a unit and times": "# in Mbit/s\n" + lines((f"08:0{t}", *row) for t, row in enumerate(FLAT)),
    "named columns": lines(
        [
            ("t", *(f"{a}->{b}" for a in NODES[::-1] for b in NODES[::-1])),
            *((t, *r[::-1]) for t, r in enumerate(FLAT)),
        ]
    ),
    "stacked": "\n".join(lines(matrix, " ") for matrix in MBPS),
    "list": lines([HEADER, *ROWS]),
    "list by pair": lines([HEADER, *sorted(ROWS, key=lambda row: row[1:3])]),
    "list backwards": lines([HEADER, *ROWS[::-1]], "\t"),
    "list in a spreadsheet's style": (
        "sep=;\r\n"
        + lines(
            [
                ("Date", "Time", "From", "To", "Demand (kbit/s)"),
                *(
                    ("1.2.26", f"8:0{t}", a.upper(), b, f"{1000 * x:.1f}".replace(".", ","))
                    for t, a, b, x in ROWS
                ),
            ],
            ";",
        )
    ).encode("utf-16"),
    "json": json.dumps([dict(zip(HEADER, row)) for row in ROWS]),
    "xlsx": workbook([HEADER, *ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_series(line, save, form):
    assert dense_mbps(save(FORMS[form]), line) == pytest.approx(MBPS)


def test_time_may_be_an_arrays_last_axis(line, save):
    assert dense_mbps(save(saved(np.moveaxis(MBPS[:2], 0, -1))), line) == pytest.approx(MBPS[:2])


def sndlib(matrix):
    demands = "".join(
        f"<demand><source>{NODES[a]}</source><target>{NODES[b]}</target>"
        f"<demandValue>{matrix[a, b]}</demandValue></demand>"
        for a, b in np.argwhere(matrix)
    )
    return f"<network><meta><unit>MBITPERSEC</unit></meta><demands>{demands}</demands></network>"


def totem(matrix):
    rows = "".join(
        f'<src id="{NODES[a]}"><dst id="{NODES[b]}">{1000 * matrix[a, b]}</dst></src>'
        for a, b in np.argwhere(matrix)
    )
    return f"<TrafficMatrixFile><IntraTM>{rows}</IntraTM></TrafficMatrixFile>"


@pytest.mark.parametrize("write", [sndlib, totem])
def test_a_folder_is_read_in_the_order_of_its_numbers_and_notes_are_not_repeated(
    line, tmp_path, caplog, write
):
    (folder := tmp_path / "week").mkdir()
    (folder / "README.txt").write_text("One file a matrix.")
    for number, matrix in zip((9, 10, 100), MBPS):
        (folder / f"tm-{number}.xml").write_text(write(matrix))
    assert dense_mbps(folder, line) == pytest.approx(MBPS)
    assert caplog.text.count("have no unit") == (write is totem)


@pytest.mark.parametrize(
    "content", [lines(MBPS[0]), saved(MBPS[0]), lines([HEADER[1:], *(r[1:] for r in ROWS[:6])])]
)
def test_one_matrix_is_a_series_of_one(line, save, content):
    assert dense_mbps(save(content), line) == pytest.approx(MBPS[:1])


def test_other_commands_take_the_first_matrix_of_a_list_and_say_so(line, save, caplog):
    sessions = load_sessions(save(FORMS["list backwards"]), line).sessions
    assert sorted(session.max_rate_bps for session in sessions) == [1e6, 2e6, 3e6, 4e6]
    assert "the first of the file's 3 matrices" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (saved(-MBPS), "matrix 0: from a to b: the demand is -4"),
        (saved(MBPS * np.nan), "the demand is nan"),
        (saved(MBPS)[:-20], "cut short"),
        (saved(np.ones((2, 4, 4))), "4 by 4, and the network's would be 3"),
        (saved(np.array([{}, {}])), "pickled"),
        (FORMS["yates"] + "1 2 3\n", "input:4: the line has 3 cells"),
        (FORMS["yates"] + "1 2 3 4 x 6 7 8 9\n", "input:4: "),
        (FORMS["stacked"] + "0 1 1\n", "the last matrix has 1 rows"),
        (FORMS["list"] + "3,a,d,1\n", "input:20: unknown node 'd'"),
        (FORMS["list"] + ",a,b,1\n", "input:20: the time is missing"),
        (FORMS["list"] + "3,a,b,-1\n", "input:20: "),
        (FORMS["list"] + "3,a,b\n", "input:20: the demand is missing"),
        ("source,destination\na,b\n", "has no demand"),
    ],
)
def test_a_fault_is_named_with_its_place(line, save, content, cause):
    with pytest.raises(InputError, match=cause):
        dense_mbps(save(content), line)
