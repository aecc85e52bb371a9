apiVersion: apps/v1
kind: Deployment
metadata:
  name: bangate
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app.kubernetes.io/name: bangate }
  template:
    metadata:
      labels: { app.kubernetes.io/name: bangate }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      # The preStop pause, the provider timeout (20s), saving the result, and the last requests.
      # Raise it by as much as you raise `timeout`.
      terminationGracePeriodSeconds: 45
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app.kubernetes.io/name: bangate }
      containers:
        - name: bangate
          image: bangate:0.2.0 # the name under which you pushed it
          env:
            - { name: BANGATE_CONFIG, value: /etc/bangate/bangate.toml }
          ports:
            - { name: api, containerPort: 8080 }
            - { name: callbacks, containerPort: 8081 }
          # Nothing answers during a migration.
          startupProbe:
            httpGet: { path: /healthz, port: api }
            periodSeconds: 2
            failureThreshold: 300
          # Neither of these asks the database: during its outage, checks are still answered.
          livenessProbe:
            httpGet: { path: /healthz, port: api }
            timeoutSeconds: 3
          readinessProbe:
            httpGet: { path: /readyz, port: api }
            periodSeconds: 2
            timeoutSeconds: 2
          lifecycle:
            # Keeps serving until the Services have stopped sending traffic here.
            preStop:
              sleep: { seconds: 5 }
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 1Gi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          # Whole folders, since a subPath gets no updates, and a new key would then need a restart.
          volumeMounts:
            - { name: settings, mountPath: /etc/bangate, readOnly: true }
            - { name: secrets, mountPath: /run/secrets/bangate, readOnly: true }
      volumes:
        - name: settings
          configMap: { name: bangate }
        - name: secrets
          secret: { secretName: bangate, defaultMode: 288 } # 0440
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: bangate
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/name: bangate }
