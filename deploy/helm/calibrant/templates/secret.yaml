{{- if and .Values.auth.tokens (not .Values.auth.existingSecret) }}
{{- $old := lookup "v1" "Secret" .Release.Namespace (include "calibrant.tokensSecret" .) }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "calibrant.metadata" (list . "-tokens" dict) | nindent 2 }}
type: Opaque
data:
  tokens: {{ dig "data" "tokens" (printf "%s admin *\n" (randAlphaNum 40) | b64enc) $old | quote }}
{{- end }}
