{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "calibrant.metadata" (list . "" dict) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "calibrant.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: grpc
        - port: http
      {{- with .Values.networkPolicy.grpcFrom }}
      from:
        {{- toYaml . | nindent 8 }}
        # The nodes of a cluster forward calls to each other.
        - podSelector:
            matchLabels:
              {{- include "calibrant.selector" $ | nindent 14 }}
        {{- if ($.Values.backup).enabled }}
        - podSelector:
            matchLabels:
              {{- include "calibrant.backupSelector" $ | nindent 14 }}
        {{- end }}
      {{- end }}
    {{- with .Values.networkPolicy.metricsFrom }}
    - ports:
        - port: metrics
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
{{- end }}
