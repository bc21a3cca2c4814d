"""Writes and reads made-up orders with Confluent's own serializers.

Usage: confluent.py BROKERS REGISTRY PREFIX write, or ... read TOPIC:COUNT...
"""
import datetime
import decimal
import importlib
import json
import os
import sys
import tempfile

import grpc_tools.protoc
from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroDeserializer, AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer, ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf.json_format import MessageToDict

brokers, url, prefix, task, *wanted = sys.argv[1:]
registry = SchemaRegistryClient({"url": url})
work = tempfile.TemporaryDirectory()
sys.path.append(work.name)
protos = os.path.join(os.path.dirname(__file__), "protos")
by_topic = {"subject.name.strategy.type": "TOPIC"}


def compiled(folder, *files):
    builtin = os.path.join(os.path.dirname(grpc_tools.__file__), "_proto")
    assert grpc_tools.protoc.main(["protoc", f"-I{folder}", f"-I{builtin}", f"--python_out={work.name}", *files]) == 0
    importlib.invalidate_caches()
    return importlib.import_module(files[0].replace(".proto", "_pb2"))


def record(name, **fields):
    described = [{"name": field, "type": kind} for field, kind in fields.items()]
    return json.dumps({"type": "record", "name": name, "fields": described})


def write():
    producer = Producer({"bootstrap.servers": brokers})
    at = datetime.datetime(2026, 1, 15, 10, 30, 0, 123456, datetime.timezone.utc)

    def send(name, serializer, value, key_serializer=None, key=None):
        topic = f"{prefix}-{name}"
        key = key and key_serializer(key, SerializationContext(topic, MessageField.KEY))
        producer.produce(topic, serializer(value, SerializationContext(topic, MessageField.VALUE)), key)

    registry.register_schema(f"{prefix}-place", Schema(record("geo.Place", city="string"), "AVRO"))
    common = {
        "order_id": "long",
        "amount": {"type": "bytes", "logicalType": "decimal", "precision": 20, "scale": 2},
        "at": {"type": "long", "logicalType": "timestamp-micros"},
        "status": {"type": "enum", "name": "Status", "symbols": ["NEW", "PAID"]},
        "counts": {"type": "map", "values": ["null", "long", "string"]},
    }
    references = [SchemaReference("geo.Place", f"{prefix}-place", 1)]
    first = Schema(record("Order", **common), "AVRO")
    second = Schema(record("Order", place="geo.Place", **common), "AVRO", references)
    order = {"order_id": 2**53 + 1, "amount": decimal.Decimal("-123456789012345678.90"), "at": at, "status": "PAID"}
    order["counts"] = {"a": 1, "b": None, "c": "x"}
    keys = AvroSerializer(registry, record("Key", shop="int"), conf=by_topic)
    send("avro", AvroSerializer(registry, first, conf=by_topic), order, keys, {"shop": 1})
    later = {**order, "order_id": -(2**63), "amount": decimal.Decimal("0.01"), "place": {"city": "Zürich"}}
    send("avro", AvroSerializer(registry, second, conf=by_topic), later, keys, {"shop": 2})

    Order = compiled(protos, "order.proto", "place.proto").Shop.Order
    serializer = ProtobufSerializer(Order, registry, by_topic)
    place = {"city": "Zürich"}
    send("protobuf", serializer, Order(order_id=2**53 + 1, place=place, at=at, status=1, counts={"a": -1}, tags=["x"], price=0))
    send("protobuf", serializer, Order())

    described = json.dumps({"$schema": "http://json-schema.org/draft-07/schema#", "title": "Order", "type": "object"})
    send("json", JSONSerializer(described, registry, conf=by_topic), {"order_id": 2**53 + 1})
    assert producer.flush(60) == 0


def messages_of(topic, count):
    consumer = Consumer({"bootstrap.servers": brokers, "group.id": topic, "enable.auto.commit": False})
    consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING)])
    messages = consumer.consume(count, 60)
    consumer.close()
    return messages


def deserializer_for(topic, field):
    if "avro" in topic:
        return AvroDeserializer(registry, conf=by_topic)
    if topic.endswith("file"):
        message_type = compiled(protos, "order.proto", "place.proto").Shop.Order
    else:
        with open(os.path.join(work.name, f"{field}.proto"), "w") as file:
            file.write(registry.get_latest_version(f"{topic}-{field}").schema.schema_str)
        message_type = getattr(compiled(work.name, f"{field}.proto"), field.capitalize())
    parse = ProtobufDeserializer(message_type, by_topic)
    return lambda data, context: MessageToDict(parse(data, context), preserving_proto_field_name=True)


def read(topic, count):
    for message in messages_of(topic, int(count)):
        parts = {}
        for field, data in [("key", message.key()), ("value", message.value())]:
            parts[field] = data and deserializer_for(topic, field)(data, SerializationContext(topic, field))
        yield parts


if task == "write":
    write()
else:
    print(json.dumps([list(read(*each.split(":"))) for each in wanted], default=str))
