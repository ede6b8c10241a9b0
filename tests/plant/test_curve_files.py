from pathlib import Path

import pytest

from dispatcher.errors import InputError
from dispatcher.plant.curve_files.read import read_curves
from dispatcher.plant.file import read_plant_file
from tests.support.logs import write, write_xlsx

CASES = Path(__file__).parents[1] / "cases"
POINTS = [(10, 45), (80, 108.5), (180, 199)]
CHART = {
    90: [(150, 150 / (9.81e-3 * 90 * 0.88)), (200, 200 / (9.81e-3 * 90 * 0.93))],
    100: [(mw, mw / (9.81e-3 * 100 * eta)) for mw, eta in ((150, 0.89), (200, 0.94), (250, 0.95))],
}


def read_points(path):
    (points,) = read_curves(path).curves.values()
    return list(points)


def read_efficiency_chart(path):
    return {head_m: list(points) for head_m, points in read_curves(path, True).curves.items()}


def plant_file(folder, content, curve='file = "curve.csv"'):
    write(folder, content, "curve.csv")
    start = '[plant]\nname = "a"\n[[units]]\nid = "u"\ncurve = "c"\n[curves.c]\n'
    return read_plant_file(write(folder, start + curve, "a.toml"))


@pytest.mark.parametrize(
    ("name", "head_m", "points"),
    [
        ("several-heads", 50, [(20, 47), (40, 90), (60, 136)]),
        ("several-heads", 70, [(21, 35), (41, 66), (61, 99)]),
        ("discharge-matrix", 110, [(50, 53), (60, 62), (70, 73)]),
        ("discharge-first", None, [(20, 26), (40, 47), (60, 68)]),
        ("chart-as-points", 30, [(25.0, 100), (39.3, 150), (51.8, 200)]),
    ],
)
def test_cases(name, head_m, points):
    (unit,) = read_plant_file(CASES / f"{name}.toml").plant(head_m).units
    assert list(unit.curve.points) == [pytest.approx(point, abs=0.05) for point in points]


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
        "Head (m),MW,m3/s\n110.2,10,45\n109.9,80,108.5\n110.2,180,199\n",
        "Net head,MW,m3/s\n110,10,45\n107,80,108.5\n101,180,199\n",
        "Gate (%),Load (%),Level (m),MW,Q\n9,3,70,10,45\n30,27,71,80,108.5\n60,60,79,180,199\n",
        "MW,m3/s,Tailwater (m),Head (kPa)\n10,45,8,990\n80,108.5,9,980\n180,199,11,960\n",
        "MW,m3/s,Head\n10,45,\n80,108.5,110\n180,199,\n",
        "Unit 1\n,Flow (m3/s),45,108.5,199\n,Power (MW),10,80,180\n",
        "MW,woda\n10,45\n80,108.5\n180,199\n",
        "Przepływ;Moc\n45;10\n108,5;80\n199;180\n".encode("cp1250"),
        "Debi;Güç\n45;10\n108,5;80\n199;180\n".encode("cp1254"),
        "유량,출력\n45,10\n108.5,80\n199,180\n".encode("cp949"),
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
        ("Head,MW,Q\nn/a,20,47\n50,40,90\n51,60,136\n", 'line 2: "n/a" in "Head"'),
        ("10,45\n10,46\n", "line 2 gives 10 MW a second discharge"),
        ("1,10,45\n2,80,108\n", "head them power_mw"),
        ("MW,efficiency\n10,0.5\n80,0.9\n", "no discharge without a head"),
        ("45,10\n108.5,80\n199,180\n", "do not say which column is which"),
        ("a;b\n26;20\n47;40\n68;60\n93;80\n", "do not say which column is which"),
        ("MW,yield\n20,80\n40,88\n60,92\n", "gives no turbine's curve"),
        ("MW,Opening\n20,30\n40,55\n60,80\n", "cannot tell power and discharge"),
        ("MW,Flow (m3/min)\n20,1500\n40,2800\n", "is in m3/min"),
        ("MW,MW per cumec\n20,0.77\n40,0.85\n", "is in MW per cumec"),
        ("z,MW,Q\n5,20,47\n7,21,35\n5,40,90\n7,41,66\n", "zigzags from 21 MW"),
        ("MW,Q,H\n20,47,\n40,90,50\n21,35,\n41,66,70\n", 'line 2: "H" gives no head'),
        ("MW,Q,Flow\n20,26,27\n40,47,48\n", "could each be the discharge"),
        ("H=50 m\nMW,Q\n20,47\n40,90\nH=70 m\n21,35\n41,66\n", "line 6 seems to begin another"),
        ("H,MW,Q\n50,20,47\n70,41,66\n60,60,110\n", "do not sort its rows into curves"),
        (",90,100\n150,0.88,0.89\n200,0.93,0.94\n", "do not say what runs along its edges"),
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
        ("10,45\n80,108\n", "cannot tell power and discharge"),
        (",90,100\n150,186,170\n200,235,220\n", "no label says what its cells hold"),
        (",100,110\n50,58,53\n60,68,62\n70,80,73\n", "no label says what its cells hold"),
        ("Efficiency\nMW,90,100\n150,186,170\n200,235,220\n", "186 at 90 m is not an efficiency"),
        ("Discharge\nMW,90,100\n150,88,89\n200,93,94\n", "cells hardly grow with power"),
        ("Discharge\nMW,90,100\n150,6600,5900\n200,8300,7500\n", "efficiency comes to 3%"),
        ("Gate opening,90,100\n50,88,89\n70,93,94\n", "something else for what runs down"),
        ("Load (%),90,100\n50,88,89\n70,93,94\n", "the power down is in %"),
        ("Head (m),90,100\n100,88,89\n250,93,94\n", "100 to 250, look unlike heads"),
        (",90,100\n150,88,89\n200,0.93,94\n", "line 3: 0.93 at 90 m"),
        (",90,100\n150,0.88,oops\n200,0.93,0.94\n", 'line 2: "oops"'),
        (",90,100\n150,0.88,0.89\n150,0.93,0.94\n", "listed twice down"),
        ("150,0.88,0.89\n200,0.93,0.94\n250,0.94,0.95\n", "cannot tell power and discharge"),
    ],
)
def test_charts_that_cannot_be_trusted(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_efficiency_chart(write(tmp_path, content))


# One turbine, 90% efficient throughout: 50 and 100 m³/s at 40 and 50 m.
@pytest.mark.parametrize("key", ["file", "efficiency_chart"])
@pytest.mark.parametrize(
    "content",
    [
        "Head,Power,Flow\n40,17.658,50\n40,35.316,100\n50,22.0725,50\n50,44.145,100\n",
        "Q,P,H\n50,17.658,40\n50,22.0725,50\n100,35.316,40\n100,44.145,50\n",
        "H (m),Q (l/s),η (%)\n40,50000,90\n,100000,90\n50,50000,90\n,100000,90\n",
        "kW;Rendement;Chute\n17658;0,9;40\n35316;0,9;40\n22072,5;0,9;50\n44145;0,9;50\n",
        "Efficiency\nFlow (m3/s),40,50\n50,90,90\n100,90,90\n",
        "Q (m3/s) / H (m),40,50\n50,90%,90%\n100,90%,90%\n",
        "Efficiency (%) against flow and head\n\n,40,50\n50,90,90\n100,90,90\n",
        ",Discharge (m³/s)\nHead (m),50,100\n40,90%,90%\n50,90%,90%\n",
        "Output (kW)\nm3/s,40 m,50 m\n50,17658,22072.5\n100,35316,44145\n",
        "Q (m3/s),P at 40 m (MW),P at 50 m (MW)\n50,17.658,22.0725\n100,35.316,44.145\n",
        "MW,Q (H=40 m),Q (H=50 m)\n17.658,50,\n22.0725,,50\n35.316,100,\n44.145,,100\n",
        "Flow (m3/s)\nH\\P,17.658,22.0725,35.316,44.145\n40,50,,100,\n50,,50,,100\n",
    ],
)
def test_labels_decide_under_either_key(tmp_path, content, key):
    file = plant_file(tmp_path, content, f'{key} = "curve.csv"')
    assert file.head_range_m == (40, 50)
    for head_m in (40, 50):
        points = [pytest.approx((9.81e-3 * 0.9 * head_m * m3s, m3s)) for m3s in (50, 100)]
        assert list(file.plant(head_m).units[0].curve.points) == points


def test_a_rating_in_a_title_says_nothing_of_the_cells(tmp_path):
    content = "Rated flow 300 m3/s\n\n0,90,100\n150,0.88,0.89\n200,0.93,0.94\n"
    file = plant_file(tmp_path, content, 'efficiency_chart = "curve.csv"')
    assert file.plant(100).discharge_m3s([200]) == pytest.approx(CHART[100][1][1])


@pytest.mark.parametrize(
    "curve",
    [
        'file = "curve.csv"\n[head]\nnominal_m = 100',
        'heads = [{ head_m = 100, file = "curve.csv" }]',
    ],
)
def test_the_plant_file_may_give_the_head_of_efficiencies(tmp_path, curve):
    file = plant_file(tmp_path, "MW,Efficiency\n150,89\n200,94\n", curve)
    assert file.plant().discharge_m3s([200]) == pytest.approx(CHART[100][1][1])


def test_a_file_listed_under_a_head_must_have_that_head(tmp_path):
    content = (CASES / "several-heads.csv").read_text()
    file = plant_file(tmp_path, content, 'heads = [{ head_m = 70, file = "curve.csv" }]')
    assert file.plant().discharge_m3s([41]) == 66
    with pytest.raises(InputError, match=r"heads\[0\].file: it has no curve at 65 m"):
        plant_file(tmp_path, content, 'heads = [{ head_m = 65, file = "curve.csv" }]')


@pytest.mark.parametrize(
    "header",
    [
        "HeadFt,PowerMW,FlowCFS",
        "Heads in feet; flows in cfs\nHead,Power,Flow",
        "Head (ft),Output (megawatts),Flow (c.f.s.)",
        "Head (ft),Power,Flow (ft³/sec)",
    ],
)
def test_feet_are_seen_wherever_they_are_written(tmp_path, header):
    curves = read_curves(write(tmp_path, f"{header}\n300,20,1000\n300,45,2000\n")).curves
    assert curves == {91.44: ((20, 28.316846592), (45, 56.633693184))}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Power (CV),Flow\n20000,20\n40000,38\n", "is in CV"),
        ("Efficiency\n% load,90,100\n50,85,86\n100,92,93\n", "the power down is in %"),
        ("Altura,Q,Eta\n90,25,80\n90,50,92\n110,21,81\n110,42,93\n", '"Altura" may be the head'),
    ],
)
def test_what_would_be_taken_for_mw_or_the_nominal_head_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_curves(write(tmp_path, content), head_m=100)


def test_rows_with_a_head_on_only_the_first_of_each_curve_are_no_matrix(tmp_path):
    rows = [[h if mw == 20 else "", mw, mw + 120 - h] for h in (90, 100) for mw in (20, 30, 40, 50)]
    curves = read_curves(write(tmp_path, [["Head", "MW", "Flow"], *rows])).curves
    assert {head_m: points[-1] for head_m, points in curves.items()} == {
        90: (50, 80),
        100: (50, 70),
    }


@pytest.mark.parametrize("title", ["Ft. Peck", "From cfs to m3/s", "Runner of 12 feet"])
def test_a_title_that_only_mentions_feet_changes_no_unit(tmp_path, title):
    path = write(tmp_path, f"{title}\nHead,Power,Flow\n90,20,28\n90,45,56\n")
    assert read_curves(path).curves == {90: ((20, 28), (45, 56))}
