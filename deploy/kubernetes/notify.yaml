# One copy works and the other stands by. Both read the workers' settings file.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: lexo-kafka-notify
  labels:
    app.kubernetes.io/name: lexo-kafka-notify
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: lexo-kafka-notify
  template:
    metadata:
      labels:
        app.kubernetes.io/name: lexo-kafka-notify
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: notify
          image: lexo-kafka:0.4.0
          args: [notify, --config, /etc/lexo/lexo.toml]
          envFrom:
            - secretRef:
                name: lexo-kafka
                optional: true
            # LEXO_WEBHOOK, LEXO_ALERTMANAGER and LEXO_APPRISE, which the workers need not see.
            - secretRef:
                name: lexo-kafka-notify
                optional: true
          ports:
            - name: metrics
              containerPort: 9464
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            initialDelaySeconds: 15
            periodSeconds: 15
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: settings
              mountPath: /etc/lexo
              readOnly: true
      volumes:
        - name: settings
          configMap:
            name: lexo-kafka
---
apiVersion: v1
kind: Service
metadata:
  name: lexo-kafka-notify
  labels:
    app.kubernetes.io/name: lexo-kafka-notify
  annotations:
    prometheus.io/scrape: "true"
    prometheus.io/port: "9464"
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: lexo-kafka-notify
  ports:
    - name: metrics
      port: 9464
      targetPort: metrics
