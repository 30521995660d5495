"""Sends three noisy sensors to a topic for an hour. Each shifts its level about once a minute.

Usage: python sample_producer.py HOST:PORT TOPIC
"""

import json
import random
import sys
import time

from kafka import KafkaProducer

READINGS_A_SECOND = 5


def main(bootstrap_servers: str, topic: str) -> None:
    producer = KafkaProducer(bootstrap_servers=bootstrap_servers)
    levels = {"sensor-a": 20.0, "sensor-b": 50.0, "sensor-c": 80.0}
    for step in range(1, 3600 * READINGS_A_SECOND):
        if step % (20 * READINGS_A_SECOND) == 0:
            sensor = random.choice(list(levels))
            levels[sensor] += random.choice((-6, 6))
            print(f"{sensor} moves to {levels[sensor]:g}", flush=True)
        for sensor, level in levels.items():
            reading = {"value": round(random.gauss(level, 1), 2)}
            producer.send(topic, key=sensor.encode(), value=json.dumps(reading).encode())
        time.sleep(1 / READINGS_A_SECOND)
    producer.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
