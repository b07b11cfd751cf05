{{/* Short enough for the suffixes that Kubernetes and this chart add. It always holds
     "calibrant", by which the CalibrantDown alert knows its job. */}}
{{- define "calibrant.name" -}}
{{- $release := .Release.Name | trunc 40 | trimSuffix "-" -}}
{{- if contains "calibrant" $release }}{{ $release }}{{ else }}{{ $release }}-calibrant{{ end -}}
{{- end }}

{{- define "calibrant.selector" -}}
app.kubernetes.io/name: calibrant
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Takes the root context, a suffix for the name, and further labels. */}}
{{- define "calibrant.metadata" -}}
{{- $root := index . 0 -}}
name: {{ include "calibrant.name" $root }}{{ index . 1 }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "calibrant.selector" $root | nindent 2 }}
  app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $root.Release.Service }}
  {{- with index . 2 }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{- define "calibrant.tokensSecret" -}}
{{ .Values.auth.existingSecret | default (printf "%s-tokens" (include "calibrant.name" .)) }}
{{- end }}

{{/* The server's flags. */}}
{{- define "calibrant.args" -}}
- --listen={{ .Values.listenHost }}:50051
- --http-listen={{ if .Values.service.httpPort }}{{ .Values.listenHost }}:8080{{ else }}off{{ end }}
- --metrics-listen={{ .Values.listenHost }}:9464
- --allow-unauthenticated-metrics
{{- if .Values.auth.tokens }}
- --tokens-file=/etc/calibrant/tokens/tokens
{{- end }}
{{- if .Values.tls.secret }}
- --tls-cert=/etc/calibrant/tls/tls.crt
- --tls-key=/etc/calibrant/tls/tls.key
{{- end }}
{{- if .Values.tls.clientCaSecret }}
{{- if not .Values.tls.secret }}{{ fail "tls.clientCaSecret needs tls.secret" }}{{ end }}
- --tls-client-ca=/etc/calibrant/client-ca/ca.crt
{{- end }}
{{- if not (or .Values.auth.tokens .Values.tls.clientCaSecret) }}
{{- if not .Values.auth.allowUnauthenticated }}
{{- fail "anyone could call this server: set auth.tokens, tls.clientCaSecret or auth.allowUnauthenticated" }}
{{- end }}
- --allow-unauthenticated
{{- end }}
{{- if .Values.cluster.kafkaBrokers }}
{{- include "calibrant.clusterArgs" . }}
{{- end }}
{{- range $flag, $values := .Values.settings }}
{{- range $value := kindIs "slice" $values | ternary $values (list $values) }}
{{- /* Helm reads every number as a float, and would print a large one as 1e+09. */}}
- {{ printf "--%s=%s" $flag (kindIs "string" $value | ternary $value (toJson $value)) | quote }}
{{- end }}
{{- end }}
{{- end }}

{{/* Peers reach a pod by its address, since its name would resolve late after a restart. */}}
{{- define "calibrant.clusterArgs" }}
{{- $name := include "calibrant.name" . }}
- --data-dir=/var/lib/calibrant/cache
- --kafka-brokers={{ .Values.cluster.kafkaBrokers }}
- --cluster-name={{ .Values.cluster.name | default (printf "%s.%s" .Release.Namespace $name) }}
- --advertise={{ hasPrefix "[" .Values.listenHost | ternary "[$(POD_IP)]" "$(POD_IP)" }}:50051
{{- if .Values.cluster.kafkaSecret }}
- --kafka-settings-file=/etc/calibrant/kafka/settings
{{- end }}
{{- if and .Values.tls.secret (not (hasKey .Values.settings "peer-server-name")) }}
- --peer-server-name={{ $name }}.{{ .Release.Namespace }}.svc
{{- end }}
{{- end }}

{{/* The Secret to mount in each folder of /etc/calibrant. */}}
{{- define "calibrant.secrets" -}}
{{- if .Values.auth.tokens }}
tokens: {{ include "calibrant.tokensSecret" . | quote }}
{{- end }}
{{- with .Values.tls.secret }}
tls: {{ quote . }}
{{- end }}
{{- with .Values.tls.clientCaSecret }}
client-ca: {{ quote . }}
{{- end }}
{{- with .Values.cluster.kafkaSecret }}
kafka: {{ quote . }}
{{- end }}
{{- end }}
