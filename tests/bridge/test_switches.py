import pytest

from dispatcher.bridge.switches import Switch


def play(*script, served=False):
    """A step a second: a level that is read, `!order` from somebody else, or `=mode` in status."""
    switch, orders = Switch("auto"), []
    switch.connect(-1)
    for now_s, step in enumerate(script):
        if step == "offline":
            switch.disconnect()
        elif step == "online":
            switch.connect(now_s)
        elif step.startswith("!"):
            switch.hear(step[1:], now_s)
        elif step.startswith("="):
            switch.see(step[1:])
        elif order := switch.read(step, now_s, served=served):
            switch.hear(order, now_s + 0.1)
            orders.append(order)
    return " ".join(orders)


@pytest.mark.parametrize(
    ("script", "orders"),
    [
        ("auto auto auto", ""),
        ("hold hold hold hold", "hold"),
        ("auto hold hold auto auto", "hold auto"),
        ("hold =hold !auto =auto hold hold hold", "hold"),
        # The operator's order may be the later one.
        ("hold !hold auto auto", "hold"),
        ("hold offline online auto auto", "hold"),
        ("hold offline auto online auto auto", "hold"),
        ("auto !advisory hold", "hold"),
        # Another bridge saw the change first, and an operator has spoken since.
        ("auto !hold !auto hold hold", ""),
        # A hold is owed until a daemon shows it, or somebody says otherwise.
        ("auto offline hold hold online hold", "hold"),
        ("auto hold hold hold =auto hold =hold hold hold =auto hold hold", "hold hold"),
        ("auto hold !auto =auto hold hold hold", "hold"),
        ("hold =hold auto auto auto auto auto", "hold auto"),
    ],
)
def test_a_level_becomes_an_order_once(script, orders):
    assert play(*script.split()) == orders


@pytest.mark.parametrize(
    ("script", "orders"),
    [
        ("hold hold", ""),
        ("auto offline hold online hold hold", ""),
        ("auto hold offline online =auto hold hold", "hold"),
        ("auto hold", "hold"),  # the senior may have just died
    ],
)
def test_a_junior_bridge_orders_only_what_it_saw_happen(script, orders):
    assert play(*script.split(), served=True) == orders
