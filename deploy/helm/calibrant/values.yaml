image:
  # Build the Dockerfile, push it to your registry, and name it here.
  repository: localhost/calibrant
  # The default is the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

auth:
  # Whether callers need a bearer token.
  tokens: true
  # A Secret whose key `tokens` is the tokens file. If empty, the chart makes one admin token and
  # keeps it across upgrades. Set it if you deploy through `helm template`, which cannot read the
  # old token and would make a new one each time.
  existingSecret: ""
  # Needed to run with neither tokens nor client certificates.
  allowUnauthenticated: false

tls:
  # A Secret with `tls.crt` and `tls.key`, for the name SERVICE.NAMESPACE.svc. Without it, calls and
  # their tokens are not encrypted.
  secret: ""
  # A Secret with `ca.crt`. With it, callers need a certificate from that authority.
  clientCaSecret: ""

# With brokers, the pods share their streams through Kafka and survive the loss of one of them.
cluster:
  # HOST:PORT,... Empty means one server, with no Kafka.
  kafkaBrokers: ""
  replicas: 3
  # Names the topics and the consumer group. The default is the namespace and the release's name.
  name: ""
  # A Secret whose key `settings` holds librdkafka's NAME=VALUE lines, such as those of SASL. Its
  # other keys, such as certificates, become files in /etc/calibrant/kafka.
  kafkaSecret: ""

# Use "[::]" where pods' addresses are IPv6.
listenHost: 0.0.0.0

# Flags of `calibrant-server --help`, without the leading dashes. A list repeats its flag.
settings:
  # Keep it well below resources.limits.memory.
  memory-budget: 2GiB
  # Keep it well below persistence.size: compaction needs room.
  disk-budget: 30GiB
  # Goes on serving while the pod is taken out of its Service.
  shutdown-delay: 5s

# An upgrade cannot change these. One that raises the size fails, and prints the steps that do work.
persistence:
  size: 50Gi
  # The default is the cluster's.
  storageClass: ""

resources:
  requests:
    cpu: "1"
    memory: 4Gi
  limits:
    memory: 4Gi

service:
  type: ClusterIP
  port: 50051
  # HTTP with JSON, under the same tokens and TLS. 0 turns it off.
  httpPort: 8080
  annotations: {}

networkPolicy:
  enabled: true
  # Who may call, by gRPC or HTTP. Empty means anyone.
  grpcFrom: []
  # Who may read the metrics, which need no token and show the names of streams and groups.
  metricsFrom:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring

# Runs `calibrant backup` on a schedule. docs/backup.md says how to restore.
backup:
  enabled: false
  schedule: "17 */6 * * *"
  suspend: false
  keep: 28
  # A job that takes longer is ended.
  deadlineSeconds: 18000
  # With prometheusRule.enabled, the time without a success after which the alert fires.
  alertAfterSeconds: 46800
  # The volume, which should not share the servers' disks. Uninstalling leaves it. If its class binds
  # at first use, `helm --wait` waits for the first job.
  size: 100Gi
  storageClass: ""
  existingClaim: ""
  # A Secret whose key `token` is an admin's. Needed with auth.existingSecret. If empty, the chart
  # makes a token for the job.
  tokenSecret: ""
  # The Secret and key of the authority that issued the server's certificate. The default Secret is
  # tls.secret. For a self-signed certificate, the key is `tls.crt`.
  caSecret: ""
  caKey: ca.crt
  # A Secret with `tls.crt` and `tls.key`. Needed with tls.clientCaSecret.
  clientCertSecret: ""
  podAnnotations: {}
  resources:
    requests: {cpu: 250m, memory: 256Mi}
    limits: {memory: 1Gi}

# These two need the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  scrapeTimeout: 20s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for Grafana's dashboard sidecar.
dashboards:
  enabled: false
  labels:
    grafana_dashboard: "1"

terminationGracePeriodSeconds: 60
podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
