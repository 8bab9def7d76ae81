{{/* What the name of every object begins with. */}}
{{- define "freshet.name" -}}
  {{- $name := .Release.Name -}}
  {{- if not (contains "freshet" $name) -}}
    {{- $name = printf "%s-freshet" $name -}}
  {{- end -}}
  {{- /* A StatefulSet whose name is over 52 characters cannot make its pods. */ -}}
  {{- if not (regexMatch "^[a-z][a-z0-9-]{0,44}$" $name) -}}
    {{- fail (printf "the release's name is %q; use up to 37 letters, digits and hyphens, with a letter first" .Release.Name) -}}
  {{- end -}}
  {{- $name -}}
{{- end -}}

{{/* The fields of a container that name Freshet's image. */}}
{{- define "freshet.image" -}}
{{- $repository := required "image.repository is required; build deploy/container/Dockerfile, push it to your registry, and name it there" .Values.image.repository -}}
image: {{ printf "%s:%s" $repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
{{- with .Values.image.pullPolicy }}
imagePullPolicy: {{ . }}
{{- end }}
{{- end -}}

{{/* Takes a value's name and a size, such as 1Gi, 1GiB or 1G. Gives its bytes. */}}
{{- define "freshet.bytes" -}}
  {{- $text := index . 1 | toJson | trimAll "\"" -}}
  {{- /* A small number with no unit is a mistake. */ -}}
  {{- if not (regexMatch "^(0|[0-9]{7,}|[0-9]+(\\.[0-9]+)?([kMGT]|[KMGT]iB?))$" $text) -}}
    {{- fail (printf "%s is %q; use a size such as 512Mi or 2Gi" (first .) $text) -}}
  {{- end -}}
  {{- $units := dict "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
  {{- $number := regexFind "^[0-9.]+" $text -}}
  {{- mulf $number (get $units (trimPrefix $number $text | trimSuffix "B")) | int64 -}}
{{- end -}}

{{/* Takes bytes. Gives whole Gi, or else Mi rounded down. With a B, Freshet reads it too. */}}
{{- define "freshet.size" -}}
  {{- $mebibytes := div . 1048576 -}}
  {{- if and $mebibytes (not (mod $mebibytes 1024)) -}}
    {{- div $mebibytes 1024 }}Gi
  {{- else -}}
    {{- $mebibytes }}Mi
  {{- end -}}
{{- end -}}

{{/* Takes "server" or "agent", and its values. Gives the bytes of its maxMemory. */}}
{{- define "freshet.maxMemory" -}}
  {{- $name := printf "%s.maxMemory" (first .) -}}
  {{- $bytes := include "freshet.bytes" (list $name (last .).maxMemory) | int64 -}}
  {{- if lt $bytes 1048576 -}}
    {{- fail (printf "%s is %d bytes; use a size such as 512Mi or 2Gi" $name $bytes) -}}
  {{- end -}}
  {{- $bytes -}}
{{- end -}}

{{/* Takes the same. Gives its resources, with memory that suits its maxMemory. */}}
{{- define "freshet.resources" -}}
  {{- $role := first . -}}
  {{- $bytes := include "freshet.maxMemory" . | int64 -}}
  {{- $request := dict "memory" (include "freshet.size" $bytes) -}}
  {{- $limit := dict "memory" (include "freshet.size" (div (mul $bytes 3) 2)) -}}
  {{- $resources := mergeOverwrite (dict "requests" $request "limits" $limit) ((last .).resources | default dict) -}}
  {{- $name := printf "%s.resources.limits.memory" $role -}}
  {{- if lt (include "freshet.bytes" (list $name $resources.limits.memory) | int64) $bytes -}}
    {{- fail (printf "%s is %v, so the %s would be killed before it reaches %s.maxMemory; raise the one or lower the other" $name $resources.limits.memory $role $role) -}}
  {{- end -}}
  {{- toYaml $resources -}}
{{- end -}}

{{/*
Takes the server's values. Gives the bytes for copies on its volume. Their file
may be a quarter over that, and the server's state needs room beside it.
*/}}
{{- define "freshet.maxDisk" -}}
  {{- $volume := include "freshet.bytes" (list "server.storage.size" .storage.size) | int64 -}}
  {{- $forState := 134217728 -}}
  {{- if lt $volume $forState -}}
    {{- fail (printf "server.storage.size is %s; use at least 128Mi" .storage.size) -}}
  {{- end -}}
  {{- $most := div (mul (sub $volume $forState) 4) 5 -}}
  {{- $bytes := min $most (div $volume 2) -}}
  {{- if not (has .maxDisk (list "" nil)) -}}
    {{- $bytes = include "freshet.bytes" (list "server.maxDisk" .maxDisk) | int64 -}}
  {{- end -}}
  {{- if gt $bytes $most -}}
    {{- fail (printf "server.maxDisk is %v, but a volume of %s has room for %s of copies; lower it, or raise server.storage.size" .maxDisk .storage.size (include "freshet.size" $most)) -}}
  {{- end -}}
  {{- $bytes -}}
{{- end -}}

{{/* Takes the image's values and a pod's. Gives the optional fields of its spec, if any. */}}
{{- define "freshet.placement" -}}
  {{- $fields := dict -}}
  {{- range $key, $value := pick (last .) "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" -}}
    {{- if $value -}}
      {{- $_ := set $fields $key $value -}}
    {{- end -}}
  {{- end -}}
  {{- range (first .).pullSecrets -}}
    {{- $_ := set $fields "imagePullSecrets" (append ($fields.imagePullSecrets | default list) (dict "name" .)) -}}
  {{- end -}}
  {{- with $fields -}}
    {{- toYaml . -}}
  {{- end -}}
{{- end -}}

{{/* Takes a pod's values, its job, its admin port and the text of its configs. */}}
{{- define "freshet.annotations" -}}
  {{- $ours := dict "prometheus.io/scrape" "true" "prometheus.io/job" .job "prometheus.io/port" .port -}}
  {{- $_ := set $ours "checksum/config" (sha256sum .config) -}}
  {{- toYaml (mergeOverwrite $ours (.values.podAnnotations | default dict)) -}}
{{- end -}}

{{/*
Fails if the cluster has a volume that storage.size does not describe. Kubernetes
would keep that volume, and the server would get a max_disk that overfills it.
*/}}
{{- define "freshet.checkVolume" -}}
  {{- $name := printf "%s-server" (include "freshet.name" .) -}}
  {{- $size := .Values.server.storage.size -}}
  {{- $bytes := include "freshet.bytes" (list "server.storage.size" $size) | int64 -}}
  {{- with lookup "v1" "PersistentVolumeClaim" .Release.Namespace (printf "state-%s-0" $name) -}}
    {{- $has := .spec.resources.requests.storage -}}
    {{- if lt (include "freshet.bytes" (list .metadata.name $has) | int64) $bytes -}}
      {{- fail (printf "server.storage.size is %s, but the claim %s has %s; enlarge the claim first" $size .metadata.name $has) -}}
    {{- end -}}
  {{- end -}}
  {{- with lookup "apps/v1" "StatefulSet" .Release.Namespace $name -}}
    {{- $has := (first .spec.volumeClaimTemplates).spec.resources.requests.storage -}}
    {{- if ne (include "freshet.bytes" (list $name $has) | int64) $bytes -}}
      {{- fail (printf "server.storage.size is %s, but the StatefulSet has %s and cannot be changed; first run kubectl -n %s delete statefulset %s --cascade=orphan" $size $has $.Release.Namespace $name) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
