"""An edge node and a listener made of pysparkplug, which shares no code with ours.

It runs in .venv-peer, as pysparkplug needs paho 1. It takes orders as lines of JSON, and prints
what it receives as lines of JSON.
"""

import json
import sys
import threading

import pysparkplug as psp

port, group, node_id = int(sys.argv[1]), sys.argv[2], sys.argv[3]
printing = threading.Lock()


def show(_source, message):
    payload = message.payload
    line = {"topic": str(message.topic), "qos": int(message.qos)}
    if isinstance(payload, psp.State):
        line |= {"online": payload.online, "timestamp": payload.timestamp}
    elif isinstance(payload, psp.NDeath):
        line["values"] = {"bdSeq": payload.bd_seq_metric.value}
    else:
        # A command names its metrics by the aliases of our own birth.
        line["values"] = {one.name or names[one.alias]: one.value for one in payload.metrics}
        line["types"] = [one.datatype.name for one in payload.metrics]
        line["seq"] = getattr(payload, "seq", None)
    with printing:
        print(json.dumps(line), flush=True)


def metrics(values):
    stamp = psp.get_current_timestamp()
    return [
        psp.Metric(stamp, name, psp.DataType[kind], value=value, alias=alias)
        for name, (kind, alias, value) in values.items()
    ]


names = {}
node = psp.EdgeNode(group, node_id, [], cmd_callback=show)
listener = psp.Client()
for text in sys.stdin:
    verb, *args = json.loads(text)
    if verb == "listen":
        for topic in args:
            listener.subscribe(psp.Topic.from_str(topic), psp.QoS.AT_LEAST_ONCE, show)
        listener.connect("127.0.0.1", port=port)
    elif verb == "register":
        names |= {alias: name for name, (_, alias, _) in args[1].items()}
        node.register(psp.Device(args[0], metrics(args[1]), cmd_callback=show))
    elif verb == "connect":
        node.connect("127.0.0.1", port=port)
    elif verb == "update":
        node.update_device(args[0], metrics(args[1]))
    elif verb == "deregister":
        node.deregister(args[0])
    elif verb == "command":
        payload = psp.DCmd(psp.get_current_timestamp(), tuple(metrics(args[1])))
        topic = psp.Topic.from_str(args[0])
        listener.publish(psp.Message(topic, payload, psp.QoS.AT_MOST_ONCE, retain=False))
