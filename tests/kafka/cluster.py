"""Three real brokers on loopback, each also a controller, with Kafka's own time-outs."""

from concurrent.futures import ThreadPoolExecutor

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from lexo_kafka.local_broker.broker import LocalBroker, new_cluster_id
from lexo_kafka.local_broker.jars import KAFKA_VERSION
from tests.kafka.harness import RECONNECT, wait_until

# default.replication.factor stays at 1, as on many clusters.
REPLICATED = {
    "min.insync.replicas": 2,
    "offsets.topic.num.partitions": 3,
    "offsets.topic.replication.factor": 3,
    "transaction.state.log.num.partitions": 3,
    "transaction.state.log.replication.factor": 3,
    "transaction.state.log.min.isr": 2,
    "broker.heartbeat.interval.ms": 2000,
    "broker.session.timeout.ms": 9000,
    # Without this a broker that has been killed leads nothing for five minutes, and its next kill is idle.
    "leader.imbalance.check.interval.seconds": 2,
}


class LocalCluster:
    def __init__(self, version=KAFKA_VERSION):
        cluster_id = new_cluster_id()
        self.brokers = {node: LocalBroker(version=version, cluster_id=cluster_id) for node in (1, 2, 3)}
        voters = ",".join(f"{node}@{broker.address('CONTROLLER')}" for node, broker in self.brokers.items())
        for node, broker in self.brokers.items():
            broker.properties = REPLICATED | {"node.id": node, "controller.quorum.voters": voters}
        self.bootstrap = ",".join(broker.bootstrap for broker in self.brokers.values())

    def start(self):
        try:
            with ThreadPoolExecutor(3) as pool:  # None is ready before a majority runs.
                list(pool.map(LocalBroker.start, self.brokers.values()))
        except BaseException:
            self.stop()
            raise
        return self

    def stop(self):
        for broker in self.brokers.values():
            broker.stop()

    def wait_until_whole(self):
        """Until every replica is in sync, and every partition is back with its first leader."""

        def is_whole():
            try:
                partitions = [each for topic in admin.describe_topics() for each in topic["partitions"]]
            except KafkaError:
                return False
            return all(
                len(each["isr_nodes"]) == len(each["replica_nodes"])
                and each["leader_id"] == each["replica_nodes"][0]
                for each in partitions
            )

        with KafkaAdminClient(bootstrap_servers=self.bootstrap.split(","), **RECONNECT) as admin:
            wait_until(is_whole, 180)
