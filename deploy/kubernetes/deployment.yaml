apiVersion: apps/v1
kind: Deployment
metadata:
  name: lexo-kafka
  labels:
    app.kubernetes.io/name: lexo-kafka
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: lexo-kafka
  template:
    metadata:
      labels:
        app.kubernetes.io/name: lexo-kafka
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      initContainers:
        # Numba ignores a cache that it cannot write to, and the root file system is read-only.
        - name: copy-compiled-code
          image: lexo-kafka:0.4.0
          command: [cp, -R, /var/cache/lexo/., /compiled]
          volumeMounts:
            - name: compiled
              mountPath: /compiled
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 64Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
      containers:
        - name: worker
          image: lexo-kafka:0.4.0
          args: [run, --config, /etc/lexo/lexo.toml]
          envFrom:
            # Logins, such as LEXO_SASL_USERNAME and LEXO_SASL_PASSWORD, if the cluster needs them.
            - secretRef:
                name: lexo-kafka
                optional: true
          ports:
            - name: metrics
              containerPort: 9464
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 15
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: settings
              mountPath: /etc/lexo
              readOnly: true
            - name: compiled
              mountPath: /var/cache/lexo
            # Protobuf schemas are compiled here.
            - name: scratch
              mountPath: /tmp
      volumes:
        - name: settings
          configMap:
            name: lexo-kafka
        - name: compiled
          emptyDir: {}
        - name: scratch
          emptyDir: {sizeLimit: 64Mi}
