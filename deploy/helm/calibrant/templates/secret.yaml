{{- if and .Values.auth.tokens (not .Values.auth.existingSecret) }}
{{- $old := lookup "v1" "Secret" .Release.Namespace (include "calibrant.tokensSecret" .) }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "calibrant.metadata" (list . "-tokens" dict) | nindent 2 }}
type: Opaque
data:
  {{- $tokens := dig "data" "tokens" (printf "%s admin *\n" (randAlphaNum 40) | b64enc) $old | b64dec }}
  {{- $tokens = regexReplaceAll "(?m)^.* # The scheduled backup\n" $tokens "" }}
  {{- if and (.Values.backup).enabled (not (.Values.backup).tokenSecret) }}
  {{- $token := dig "data" "backup" (randAlphaNum 40 | b64enc) $old }}
  {{- $tokens = printf "%s\n%s admin * # The scheduled backup\n" (trimSuffix "\n" $tokens) (b64dec $token) }}
  backup: {{ quote $token }}
  {{- end }}
  tokens: {{ b64enc $tokens | quote }}
{{- end }}
