apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: lexo-kafka
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: lexo-kafka
