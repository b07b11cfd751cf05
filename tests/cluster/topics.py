"""What Kafka holds, seen and changed through a client of its own."""

from confluent_kafka import Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

SAFE = {"cleanup.policy": "compact", "max.message.bytes": str(2 << 20)}


def done(futures):
    for future in futures.values():
        future.result()


def produce(kafka, topic, values, partition=0):
    """Writes `values` under their keys."""
    producer = Producer(kafka.client_settings())
    for key, value in values.items():
        producer.produce(topic, value, key, partition)
    assert producer.flush(60) == 0


def records(kafka, topic):
    """Every committed record that the topic still has."""
    settings = {
        "group.id": "test-reader",
        "enable.auto.commit": False,
        "enable.partition.eof": True,
    }
    consumer = Consumer(kafka.client_settings() | settings)
    try:
        unread = set(consumer.list_topics(topic, timeout=60).topics[topic].partitions)
        consumer.assign([TopicPartition(topic, partition, 0) for partition in unread])
        while unread:
            record = consumer.poll(60)
            if record.error():
                assert record.error().code() == KafkaError._PARTITION_EOF, record.error()
                unread.discard(record.partition())
            else:
                yield record
    finally:
        consumer.close()


def disk_bytes(kafka, topic):
    total = 0
    for segment in kafka.brokers[0].directory.glob(f"data/{topic}-[0-9]/*.log"):
        try:
            total += segment.stat().st_size
        except FileNotFoundError:
            return disk_bytes(kafka, topic)
    return total


def settings_of(kafka, topic):
    (answer,) = kafka.admin.describe_configs([ConfigResource("topic", topic)]).values()
    return {name: entry.value for name, entry in answer.result().items()}


def alter(kafka, topic, name, value):
    entry = ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource("topic", topic, incremental_configs=[entry])
    kafka.admin.incremental_alter_configs([resource])[resource].result()
