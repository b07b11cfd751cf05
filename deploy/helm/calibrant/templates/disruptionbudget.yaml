{{- if .Values.cluster.kafkaBrokers }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "calibrant.metadata" (list . "" dict) | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "calibrant.selector" . | nindent 6 }}
{{- end }}
