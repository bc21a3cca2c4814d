# One weir, with its state on a volume. See docs/how-to/containers.md.
#
#   kubectl create secret generic weir --from-literal=token="$(openssl rand -hex 16)"
#   kubectl apply -f deploy/kubernetes/single.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: weir
data:
  topology.yaml: |
    name: weir
    kafka:
      brokers: ${KAFKA_BROKERS}
    pipelines:
      rainfall:
        from: { topic: readings }
        fields: { city: string, mm: double }
        key: city
        aggregate: { days: count(*), mean_mm: avg(mm) }
---
apiVersion: v1
kind: Service
metadata:
  name: weir
spec:
  clusterIP: None
  # A pod with a failed pipeline is not ready, and its API says why.
  publishNotReadyAddresses: true
  selector: { app: weir }
  ports:
    - { name: admin, port: 8080, targetPort: admin }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: weir
spec:
  serviceName: weir
  # A second pod would be a second job, with state of its own. To share the work, use cluster.yaml.
  replicas: 1
  selector:
    matchLabels: { app: weir }
  template:
    metadata:
      labels: { app: weir }
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: weir
          image: weir # Build it from the Dockerfile, push it, and name it here.
          env:
            - name: KAFKA_BROKERS
              value: kafka:9092
            - name: WEIR_TOKEN
              valueFrom:
                secretKeyRef: { name: weir, key: token }
          ports:
            - { name: admin, containerPort: 8080 }
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            timeoutSeconds: 10
          resources:
            requests: { cpu: "1", memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: state, mountPath: /job/.weir }
            - { name: topology, mountPath: /job/topology.yaml, subPath: topology.yaml }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: topology
          configMap: { name: weir }
        - name: scratch
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        # Use block storage, since LMDB does not work on a network file system.
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
