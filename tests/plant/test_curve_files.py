import pytest

from dispatcher.errors import InputError
from dispatcher.plant.curve_files import read_efficiency_chart, read_points
from dispatcher.plant.file import read_plant_file
from tests.support.logs import write, write_xlsx

POINTS = [(10, 45), (80, 108.5), (180, 199)]
CHART = {
    90: [(150, 150 / (9.81e-3 * 90 * 0.88)), (200, 200 / (9.81e-3 * 90 * 0.93))],
    100: [(mw, mw / (9.81e-3 * 100 * eta)) for mw, eta in ((150, 0.89), (200, 0.94), (250, 0.95))],
}


@pytest.mark.parametrize(
    "content",
    [
        "10,45\n80,108.5\n180,199\n",
        "10 45\n80 108.5\n180 199\n",
        "180;199\n80;108,5\n10;45\n",
        "power_mw,discharge_m3s,basis\n10,45,a\n80,108.5,b\n180,199,c\n",
        "Q,P\n45,10\n108.5,80\n199,180\n",
        "m3/s,MW\n45,10\n108.5,80\n199,180\n",
        "x,y\n10,45\n80,108.5\n80,108.5\n180,199\nSource: a test\n",
        "Unit curve\nHead,110\n\nNo,Output (kW),eta,Flow\n"
        "1,10000,.2,45\n2,80000,.7,108.5\n3,180000,.8,199\n",
        "流量,出力\n45,10\n108.5,80\n199,180\n".encode("gbk"),
    ],
)
def test_points(tmp_path, content):
    assert read_points(write(tmp_path, content)) == POINTS


def test_points_in_a_workbook(tmp_path):
    sheets = {"About": [["A curve"]], "Curve": [["MW", "m³/s"], *POINTS]}
    assert read_points(write_xlsx(tmp_path, sheets)) == POINTS
    with pytest.raises(InputError, match="each hold a curve"):
        read_points(write_xlsx(tmp_path, sheets | {"Other": POINTS}))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("10,45\n80,n/a\n180,199\n", 'line 2: "n/a" in column 2 is not a number'),
        ("10,n/a\n80,108\n180,199\n", "line 1"),
        ("10,45\n10,46\n", "line 2 gives 10 MW a second discharge"),
        ("1,10,45\n2,80,108\n", "head one column power_mw"),
        ("MW,efficiency\n10,0.5\n80,0.9\n", "cannot tell power and discharge"),
        ("P;Q\n10;1,045\n80;1,108\n", "may be 1.045 or 1045; write it"),
    ],
)
def test_points_that_cannot_be_trusted(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_points(write(tmp_path, content))


@pytest.mark.parametrize(
    "content",
    [
        "0,90,100\n150,0.88,0.89\n200,0.93,0.94\n250,,0.95\n",
        ",100,90\n250,95,-\n200,94,93\n150,89,88\n",
        "Hill chart\nUnits;4\n\nMW;90 m;100 m\n150;88,0%;89%\n200;93%;94%\n250;0;95%\n",
        "P (kW) \\ H (m),90,100\n150000,0.88,0.89\n200000,0.93,0.94\n250000,,0.95\n",
        "head \\ power,150,200,250\n90,0.88,0.93\n100,0.89,0.94,0.95\n",
        "Head (m),150,200,250\n90,0.88,0.93,\n100,0.89,0.94,0.95\n",
        ",150 MW,200 MW,250 MW\nH=90,0.88,0.93,\nH=100,0.89,0.94,0.95\n",
        ",Power (MW)\n,150,200,250\n90,0.88,0.93,\n100,0.89,0.94,0.95\n",
        ",,Head (m)\n,,90,100\nMW,150,0.88,0.89\n,200,0.93,0.94\n,250,,0.95\n",
    ],
)
def test_charts(tmp_path, content):
    chart = read_efficiency_chart(write(tmp_path, content))
    assert list(chart) == list(CHART)
    for head_m, points in CHART.items():
        assert chart[head_m] == [pytest.approx(point) for point in points]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("MW,m3/s\n10,45\n80,108\n", "heads in m across"),
        (",90,100\n150,186,170\n200,235,220\n", "186 at 150 MW and 90 m is not an efficiency"),
        (",90,100\n150,88,89\n200,0.93,94\n", "0.93 at 200 MW"),
        (",90,100\n150,0.88,oops\n200,0.93,0.94\n", 'line 2: "oops"'),
        (",90,90\n150,0.88,0.89\n200,0.93,0.94\n", "head is listed twice"),
        ("150,0.88,0.89\n200,0.93,0.94\n250,0.94,0.95\n", "heads in m across"),
    ],
)
def test_charts_that_cannot_be_trusted(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_efficiency_chart(write(tmp_path, content))


def test_a_plant_file_uses_a_chart(tmp_path):
    write(tmp_path, "0,90,100\n150,0.88,0.89\n200,0.93,0.94\n", "hill.csv")
    plant = '[plant]\nname = "a"\n[curves.c]\nefficiency_chart = "hill.csv"\n'
    path = write(tmp_path, plant + '[[units]]\nid = "u"\ncurve = "c"\n', "a.toml")
    assert read_plant_file(path).plant(100).discharge_m3s([200]) == pytest.approx(CHART[100][1][1])
