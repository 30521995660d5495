"""The peer in speed.py: Quix Streams, exactly once, with River's ADWIN for each key.

Usage: quix.py BOOTSTRAP INPUT_TOPIC GROUP STATE_FOLDER
"""

import pickle
import sys

from quixstreams import Application
from quixstreams.state.rocksdb import RocksDBOptions
from river.drift import ADWIN


def update(record, state):
    detector = state.get("detector") or ADWIN()
    detector.update(record["value"])
    state.set("detector", detector)
    return detector.drift_detected


def main(bootstrap, topic, group, state_folder):
    application = Application(
        broker_address=bootstrap,
        consumer_group=group,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        commit_interval=1.0,
        state_dir=state_folder,
        rocksdb_options=RocksDBOptions(dumps=pickle.dumps, loads=pickle.loads),
        loglevel="WARNING",
    )
    readings = application.dataframe(application.topic(topic, value_deserializer="json"))
    readings.filter(update, stateful=True).to_topic(application.topic(f"{group}-out"))
    application.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
