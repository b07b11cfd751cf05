{{- if (.Values.backup).enabled }}
{{- $backup := .Values.backup }}
{{- $name := include "calibrant.backupName" . }}
{{- $metadata := set (include "calibrant.metadata" (list . "" dict) | fromYaml) "name" $name }}
{{- $files := list }}
{{- if .Values.auth.tokens }}
{{- if and .Values.auth.existingSecret (not $backup.tokenSecret) }}
{{- fail "with auth.existingSecret, backups need backup.tokenSecret" }}
{{- end }}
{{- $secret := $backup.tokenSecret | default (include "calibrant.tokensSecret" .) }}
{{- $files = append $files (list $secret ($backup.tokenSecret | empty | ternary "backup" "token") "token-file") }}
{{- end }}
{{- if .Values.tls.secret }}
{{- $files = append $files (list ($backup.caSecret | default .Values.tls.secret) $backup.caKey "ca-cert") }}
{{- end }}
{{- if .Values.tls.clientCaSecret }}
{{- $secret := required "with tls.clientCaSecret, backups need backup.clientCertSecret" $backup.clientCertSecret }}
{{- $files = concat $files (list (list $secret "tls.crt" "client-cert") (list $secret "tls.key" "client-key")) }}
{{- end }}
---
apiVersion: batch/v1
kind: CronJob
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  schedule: {{ quote $backup.schedule }}
  suspend: {{ $backup.suspend }}
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 0
      activeDeadlineSeconds: {{ int64 $backup.deadlineSeconds }}
      template:
        metadata:
          labels:
            {{- merge (include "calibrant.backupSelector" . | fromYaml) .Values.podLabels | toYaml | nindent 12 }}
          {{- with $backup.podAnnotations }}
          annotations: {{ toJson . }}
          {{- end }}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile: {type: RuntimeDefault}
          nodeSelector: {{ toJson .Values.nodeSelector }}
          tolerations: {{ toJson .Values.tolerations }}
          imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
          containers:
            - name: backup
              image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
              imagePullPolicy: {{ .Values.image.pullPolicy }}
              command: [calibrant]
              args: [backup, /var/lib/calibrant/backups, "--keep={{ int64 $backup.keep }}"]
              # As variables, these also serve a copy of this pod that runs `restore`.
              env:
                {{- $host := printf "%s.%s.svc" (include "calibrant.name" .) .Release.Namespace }}
                {{- if .Values.cluster.kafkaBrokers }}
                - {name: CALIBRANT_SERVER, value: "{{ $host }}:{{ .Values.service.port }}"}
                {{- else }}
                # The other Service drops a server whose disk is full, though it still exports.
                - name: CALIBRANT_SERVER
                  value: "{{ include "calibrant.name" . }}-headless.{{ .Release.Namespace }}.svc:50051"
                {{- if .Values.tls.secret }}
                - {name: CALIBRANT_SERVER_NAME, value: {{ quote $host }}}
                {{- end }}
                {{- end }}
                # Long enough to wait out a server's restart.
                - {name: CALIBRANT_TIMEOUT, value: 5m}
                {{- range $files }}
                - name: CALIBRANT_{{ last . | upper | replace "-" "_" }}
                  value: /etc/calibrant/{{ last . }}
                {{- end }}
              resources: {{ toJson $backup.resources }}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: backups, mountPath: /var/lib/calibrant}
                {{- if $files }}
                - {name: secrets, mountPath: /etc/calibrant, readOnly: true}
                {{- end }}
          volumes:
            - name: backups
              persistentVolumeClaim:
                claimName: {{ $backup.existingClaim | default $name | quote }}
            {{- with $files }}
            # Only these keys, so that the pod sees neither the server's key nor others' tokens.
            - name: secrets
              projected:
                defaultMode: 288  # 0440
                sources:
                  {{- range . }}
                  - secret:
                      name: {{ first . | quote }}
                      items: [{key: {{ index . 1 | quote }}, path: {{ last . }}}]
                  {{- end }}
            {{- end }}
{{- if not $backup.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- toYaml $metadata | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  accessModes: [ReadWriteOnce]
  {{- with $backup.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ $backup.size }}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
{{- $job := printf `{namespace=%q, cronjob=%q}` .Release.Namespace $name }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- set (include "calibrant.metadata" (list . "" .Values.prometheusRule.labels) | fromYaml) "name" $name | toYaml | nindent 2 }}
spec:
  groups:
    - name: calibrant-backup
      rules:
        - alert: CalibrantBackupsStopped
          # The series are those of kube-state-metrics. A job that never succeeded has only the second.
          expr: |
            time() - max by (namespace, cronjob) (
              kube_cronjob_status_last_successful_time{{ $job }} or kube_cronjob_created{{ $job }}
            ) > {{ int64 $backup.alertAfterSeconds }}
          labels:
            severity: warning
          annotations:
            summary: No whole backup has been made for too long.
            description: Read the log of the last job of {{ $name }}.
{{- end }}
{{- end }}
