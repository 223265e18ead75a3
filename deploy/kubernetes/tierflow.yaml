# Workers only: Kafka and Redis are yours to provide. See docs/deploy.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: tierflow
data:
  TIERFLOW_BOOTSTRAP: kafka:9092
  TIERFLOW_CAPACITY: "4,8"
  TIERFLOW_LOG_FORMAT: json
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tierflow
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: tierflow}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tierflow}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      # On SIGTERM a worker finishes its batch and commits, waiting up to 15 s for Kafka.
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: tierflow:0.1.0
          envFrom:
            - configMapRef: {name: tierflow}
            # TIERFLOW_REDIS, and any Kafka login.
            - secretRef: {name: tierflow}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          # Liveness ignores Kafka and Redis: a restart would not bring them back.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: tierflow
spec:
  # The page and the metrics matter most when a worker is not ready.
  publishNotReadyAddresses: true
  # Each worker has its own history, so a browser should stay with one.
  sessionAffinity: ClientIP
  selector: {app.kubernetes.io/name: tierflow}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tierflow
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tierflow}
