# Three instances that share one topology. See docs/how-to/containers.md.
#
#   kubectl create secret generic weir-cluster --from-literal=token="$(openssl rand -hex 16)"
#   kubectl apply -f deploy/kubernetes/cluster.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: weir-cluster
data:
  topology.yaml: |
    name: weir-cluster
    kafka:
      brokers: ${KAFKA_BROKERS}
    admin:
      host: 0.0.0.0
      token: ${WEIR_TOKEN}
    cluster:
      shards: 6
      advertise: ${WEIR_ADVERTISE}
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
  name: weir-cluster
spec:
  clusterIP: None
  # A pod with a failed pipeline is not ready, and its API says why.
  publishNotReadyAddresses: true
  selector: { app: weir-cluster }
  ports:
    - { name: admin, port: 8080, targetPort: admin }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: weir-cluster
spec:
  serviceName: weir-cluster
  replicas: 3
  podManagementPolicy: Parallel
  # Instances with different topologies do not run together, so pods are not replaced one by one.
  updateStrategy: { type: OnDelete }
  selector:
    matchLabels: { app: weir-cluster }
  template:
    metadata:
      labels: { app: weir-cluster }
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
                secretKeyRef: { name: weir-cluster, key: token }
            - name: POD_IP
              valueFrom:
                fieldRef: { fieldPath: status.podIP }
            - name: WEIR_ADVERTISE
              value: http://$(POD_IP):8080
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
          configMap: { name: weir-cluster }
        - name: scratch
          emptyDir: {}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        # The state is in Kafka. This copy of it shortens a restart.
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
