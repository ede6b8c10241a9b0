from tests.support.rig import Rig, geheyan_with


def test_a_lying_signal_starts_no_unit_for_the_reserve():
    rig = Rig([250, 250, 0, 0], geheyan_with(control={"spinning_reserve_mw": 90}))
    rig.ask(500)
    rig.run(10)
    rig.lies["u1"] = {"power_mw": -250}
    rig.run(60)
    assert rig.alarms == {("doubtful", "u1")}
    assert rig.outputs_mw[2:] == [0, 0]
