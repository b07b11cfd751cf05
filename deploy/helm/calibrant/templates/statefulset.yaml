{{- include "calibrant.checkVolume" . }}
{{- $secrets := include "calibrant.secrets" . | fromYaml }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "calibrant.metadata" (list . "" dict) | nindent 2 }}
spec:
  # Without Kafka a second replica would split each stream's events between two servers.
  replicas: {{ if .Values.cluster.kafkaBrokers }}{{ .Values.cluster.replicas }}{{ else }}1{{ end }}
  # Only a margin, which Kubernetes before 1.34 ignores with this policy. A restarted node is not
  # ready until it serves its partitions.
  minReadySeconds: 15
  serviceName: {{ include "calibrant.name" . }}-headless
  # The ordered policy would not replace a pod that a bad setting keeps from becoming ready.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "calibrant.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "calibrant.selector" . | nindent 8 }}
        {{- with .Values.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with .Values.podAnnotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      automountServiceAccountToken: false
      # A Service named calibrant would put CALIBRANT_ variables among the server's settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      {{- range $field := list "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- with get $.Values $field }}
      {{ $field }}: {{ toJson . }}
      {{- end }}
      {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets: {{ toJson . }}
      {{- end }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "calibrant.selector" . | nindent 14 }}
      containers:
        - name: calibrant
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            {{- include "calibrant.args" . | nindent 12 }}
          env:
            - name: POD_IP
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8080}
            - {name: metrics, containerPort: 9464}
          # The kubelet's gRPC probes cannot speak TLS, so these go to the metrics port.
          startupProbe:
            httpGet: {path: /livez, port: metrics}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /livez, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: data, mountPath: /var/lib/calibrant}
            {{- range $folder, $_ := $secrets }}
            - {name: {{ $folder }}, mountPath: /etc/calibrant/{{ $folder }}, readOnly: true}
            {{- end }}
      {{- with $secrets }}
      volumes:
        {{- range $folder, $secret := . }}
        - name: {{ $folder }}
          secret:
            secretName: {{ quote $secret }}
            defaultMode: 288  # 0440
        {{- end }}
      {{- end }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.persistence.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ .Values.persistence.size }}
