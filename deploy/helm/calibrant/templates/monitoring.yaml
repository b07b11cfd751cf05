{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "calibrant.metadata" (list . "" .Values.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "calibrant.selector" . | nindent 6 }}
      app.kubernetes.io/component: metrics
  endpoints:
    - port: metrics
      interval: {{ .Values.serviceMonitor.interval }}
      scrapeTimeout: {{ .Values.serviceMonitor.scrapeTimeout }}
      # The pod's name outlasts its address, so a restart does not begin new series.
      relabelings:
        - {action: replace, sourceLabels: [__meta_kubernetes_pod_name], targetLabel: instance}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "calibrant.metadata" (list . "" .Values.prometheusRule.labels) | nindent 2 }}
spec:
  {{- $alerts := .Files.Get "files/alerts.yaml" | fromYaml }}
  {{- /* Another release's pods must not hide that this one has none. Only the ServiceMonitor's labels are known. */}}
  {{- range $group := $alerts.groups }}
  {{- range $rule := $group.rules }}
  {{- if and $.Values.serviceMonitor.enabled (eq $rule.alert "CalibrantGone") }}
  {{- $_ := set $rule "expr" (printf `absent(up{namespace=%q, job="%s-headless"})` $.Release.Namespace (include "calibrant.name" $)) }}
  {{- end }}
  {{- end }}
  {{- end }}
  {{- toYaml $alerts | nindent 2 }}
{{- end }}
{{- if .Values.dashboards.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "calibrant.metadata" (list . "-dashboards" .Values.dashboards.labels) | nindent 2 }}
data:
  {{- range $path, $_ := .Files.Glob "files/dashboards/*.json" }}
  calibrant-{{ base $path }}: {{ $.Files.Get $path | toJson }}
  {{- end }}
{{- end }}
