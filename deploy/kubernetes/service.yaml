# For Prometheus to find every pod, the unready ones above all.
apiVersion: v1
kind: Service
metadata:
  name: lexo-kafka
  labels:
    app.kubernetes.io/name: lexo-kafka
  annotations:
    prometheus.io/scrape: "true"
    prometheus.io/port: "9464"
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: lexo-kafka
  ports:
    - name: metrics
      port: 9464
      targetPort: metrics
