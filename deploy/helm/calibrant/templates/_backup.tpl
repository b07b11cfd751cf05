{{/* A CronJob's name has at most 52 characters. */}}
{{- define "calibrant.backupName" -}}
{{ include "calibrant.name" . | trunc 45 | trimSuffix "-" }}-backup
{{- end }}

{{/* No selector of the servers matches these, so no call is sent to a backup's pod. */}}
{{- define "calibrant.backupSelector" -}}
app.kubernetes.io/name: calibrant-backup
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}
