apiVersion: v1
kind: Service
metadata:
  {{- include "calibrant.metadata" (list . "" dict) | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "calibrant.selector" . | nindent 4 }}
  ports:
    - {name: grpc, port: {{ .Values.service.port }}, targetPort: grpc}
    {{- with .Values.service.httpPort }}
    - {name: {{ if $.Values.tls.secret }}https{{ else }}http{{ end }}, port: {{ . }}, targetPort: http}
    {{- end }}
---
# The metrics are only here, so that no load balancer publishes them.
apiVersion: v1
kind: Service
metadata:
  {{- include "calibrant.metadata" (list . "-headless" (dict "app.kubernetes.io/component" "metrics")) | nindent 2 }}
spec:
  clusterIP: None
  # A server whose store is failing must still be scraped.
  publishNotReadyAddresses: true
  selector:
    {{- include "calibrant.selector" . | nindent 4 }}
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
    # Nodes call each other by address. Istio carries such calls only to a port that is declared
    # here, and not as gRPC or HTTP, which it would match by host name.
    - {name: peers, port: 50051, targetPort: grpc}
