# The HTTP API, beside the workers of tierflow.yaml and with their settings. See docs/deploy.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: tierflow-api
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: tierflow-api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tierflow-api}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      terminationGracePeriodSeconds: 30
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: api
          image: tierflow:0.1.0
          args: [serve, --api-only]
          envFrom:
            - configMapRef: {name: tierflow}
            - secretRef: {name: tierflow}
          env:
            - name: TIERFLOW_API_KEY
              valueFrom:
                secretKeyRef: {name: tierflow-api, key: key}
          ports:
            - {name: http, containerPort: 8080}
          # A pod gets requests once it has loaded a model.
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # It goes on getting them while Redis is away, so that it can answer with a fallback.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          # Time for the Service to stop sending requests before the server stops taking them.
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: "1", memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: tierflow-api
spec:
  selector: {app.kubernetes.io/name: tierflow-api}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: tierflow-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tierflow-api}
