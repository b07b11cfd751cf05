{{/* The bytes of a quantity such as 1024Gi, which Kubernetes gives back as 1Ti. Empty for a form
     that is not known here. */}}
{{- define "calibrant.bytes" -}}
{{- $units := dict "M" 1e6 "G" 1e9 "T" 1e12 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- $number := regexFind "^[0-9.]+" . -}}
{{- with get $units (trimPrefix $number .) }}{{ mulf $number . | int64 }}{{ end -}}
{{- end }}

{{/* Kubernetes refuses to change a StatefulSet's claim template, and only once the rest of an
     upgrade has been applied. This refuses first, and says what does work. */}}
{{- define "calibrant.checkVolume" -}}
{{- $name := include "calibrant.name" . -}}
{{- with lookup "apps/v1" "StatefulSet" .Release.Namespace $name -}}
{{- $claim := (first .spec.volumeClaimTemplates).spec -}}
{{- $wanted := $.Values.persistence -}}
{{- $class := $claim.storageClassName | default "" -}}
{{- if ne $class ($wanted.storageClass | default "") -}}
{{- fail (printf "persistence.storageClass cannot change from %q: move the streams to a new release" $class) -}}
{{- end -}}
{{- $size := $claim.resources.requests.storage -}}
{{- $old := include "calibrant.bytes" $size | int64 -}}
{{- $new := include "calibrant.bytes" $wanted.size | int64 -}}
{{- if and $new (lt $new $old) -}}
{{- fail (printf "persistence.size cannot shrink from %s" $size) -}}
{{- else if and $old (gt $new $old) -}}
{{- $kubectl := printf "kubectl -n %s" $.Release.Namespace -}}
{{- $claims := printf "app.kubernetes.io/name=calibrant,app.kubernetes.io/instance=%s" $.Release.Name -}}
{{- $patch := printf `{"spec":{"resources":{"requests":{"storage":"%s"}}}}` $wanted.size -}}
{{- fail (join "\n" (list
  (printf "an upgrade alone cannot raise persistence.size from %s. Run these, which leave the pods running, and upgrade again:" $size)
  (printf "  %s get pvc -l %s -o name | xargs %s patch -p '%s'" $kubectl $claims $kubectl $patch)
  (printf "  %s delete statefulset %s --cascade=orphan" $kubectl $name)
  "")) -}}
{{- end -}}
{{- end -}}
{{- end }}
