{{/* A string, number, boolean or list of those. JSON is TOML too, but for a bare DEL. */}}
{{- define "freshet.tomlValue" -}}
  {{- toRawJson . | replace "\x7f" "\\u007f" -}}
{{- end -}}

{{/*
Gives the map `keys` as TOML, with a newline before each line. A list of maps
becomes [[tables]], whose names begin with `prefix`. Errors name the value `from`.
*/}}
{{- define "freshet.toml" -}}
  {{- $tables := dict -}}
  {{- range $key, $value := .keys -}}
    {{- $name := printf "%s.%s" $.from $key -}}
    {{- $items := kindIs "slice" $value | ternary $value (list $value) -}}
    {{- if not (regexMatch "^[a-z][a-z0-9_]*$" $key) -}}
      {{- fail (printf "%s is not a key; use lower case and underscores, as in max_stale" $name) -}}
    {{- else if kindIs "invalid" $value -}}
    {{- else if kindIs "map" $value -}}
      {{- fail (printf "%s is a map; use a string, a number, true, false or a list" $name) -}}
    {{- else if and $items (kindIs "map" (first $items)) -}}
      {{- $_ := set $tables $key $items -}}
    {{- else -}}
      {{- if regexMatch "_(token|secret|credential)$|^join$" $key -}}
        {{- range $items -}}
          {{- if not (hasPrefix "file:" (toString .)) -}}
            {{- fail (printf "%s would be readable in a ConfigMap; add it to the Secret, and use file:/run/secrets/freshet/KEY" $name) -}}
          {{- end -}}
        {{- end -}}
      {{- end -}}
      {{- printf "\n%s = %s" $key (include "freshet.tomlValue" $value) -}}
    {{- end -}}
  {{- end -}}
  {{- range $key, $items := $tables -}}
    {{- range $items -}}
      {{- if not (kindIs "map" .) -}}
        {{- fail (printf "%s.%s mixes maps with other values; make each item a map" $.from $key) -}}
      {{- end -}}
      {{- printf "\n\n[[%s%s]]" $.prefix $key -}}
      {{- include "freshet.toml" (dict "keys" . "prefix" (printf "%s%s." $.prefix $key) "from" (printf "%s.%s" $.from $key)) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}

{{/* Takes "server" or "agent", its config, and a map from keys that it may not have to the remedy. */}}
{{- define "freshet.refuseKeys" -}}
  {{- range $key, $remedy := last . -}}
    {{- if hasKey (index $ 1) $key -}}
      {{- fail (printf "%s.config.%s cannot be set; %s" (first $) $key $remedy) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}

{{- define "freshet.origin" -}}
  {{- required "origin is required; use a URL such as http://origin:8080" .Values.origin -}}
{{- end -}}

{{/* Not empty if an edge may call the origin knowing only its URL. */}}
{{- define "freshet.isPlainOrigin" -}}
  {{- $special := pick (.Values.server.config | default dict) "origin_host" "origin_ca" "origin_credential" "edge_origin" "third_party" "backend" "site" -}}
  {{- if not (or .Values.quota (eq (toString .Values.preset) "api") $special) -}}
    true
  {{- end -}}
{{- end -}}

{{- define "freshet.serverConfig" -}}
{{- $server := .Values.server -}}
{{- $config := $server.config | default dict -}}
{{- $fixed := "the pod depends on the chart's own" -}}
{{- include "freshet.refuseKeys" (list "server" $config (dict
      "origin" "use the value origin" "budget" "use the value budget" "quota" "use the value quota"
      "preset" "use the value preset" "route" "use the value routes"
      "max_memory" "use server.maxMemory" "max_disk" "use server.maxDisk"
      "agent_token" "put it in the Secret" "admin_token" "put it in the Secret"
      "listen" $fixed "admin" $fixed "state_dir" $fixed
      "admin_tls_cert" "the probes use plain HTTP" "etcd" "the chart runs one server")) -}}
{{- if not (or .Values.budget .Values.quota) -}}
  {{- fail "budget or quota is required; use a budget such as 20 or auto, or a quota such as 60/m" -}}
{{- end -}}
origin = {{ include "freshet.origin" . | include "freshet.tomlValue" }}
{{- range $key := list "budget" "quota" "preset" }}
{{- with get $.Values $key }}
{{ $key }} = {{ include "freshet.tomlValue" . }}
{{- end }}
{{- end }}
listen = "0.0.0.0:7400"
admin = "0.0.0.0:7401"
state_dir = "/var/lib/freshet"
max_memory = "{{ include "freshet.maxMemory" (list "server" $server) | include "freshet.size" }}B"
max_disk = "{{ include "freshet.maxDisk" $server | include "freshet.size" }}B"
agent_token = "file:/run/secrets/freshet/agent-token"
admin_token = "file:/run/secrets/freshet/admin-token"
{{- include "freshet.toml" (dict "keys" $config "prefix" "" "from" "server.config") }}
{{- range .Values.routes }}

[[route]]
{{- include "freshet.toml" (dict "keys" . "prefix" "route." "from" "routes") }}
{{- end }}
{{- end -}}

{{- define "freshet.agentConfig" -}}
{{- $config := .Values.agent.config | default dict -}}
{{- $fixed := "the pod depends on the chart's own" -}}
{{- include "freshet.refuseKeys" (list "agent" $config (dict
      "origin" "use server.config.edge_origin" "max_memory" "use agent.maxMemory"
      "agent_token" "put it in the Secret" "server" $fixed "listen" $fixed "admin" $fixed
      "state_dir" $fixed "allow_unauthenticated" $fixed)) -}}
{{- if include "freshet.isPlainOrigin" . -}}
origin = {{ include "freshet.origin" . | include "freshet.tomlValue" }}
{{ end -}}
server = "{{ include "freshet.name" . }}-server:7400"
admin = "0.0.0.0:7481"
allow_unauthenticated = true
max_memory = "{{ include "freshet.maxMemory" (list "agent" .Values.agent) | include "freshet.size" }}B"
agent_token = "file:/run/secrets/freshet/agent-token"
{{- include "freshet.toml" (dict "keys" $config "prefix" "" "from" "agent.config") }}
{{- end -}}

{{- define "freshet.nginxConfig" -}}
{{- $origin := include "freshet.origin" . | trimSuffix "/" -}}
upstream freshet {
    server 127.0.0.1:7480 max_fails=0;
    {{- if and .Values.edge.fallback (include "freshet.isPlainOrigin" .) (regexMatch "^http://[][\\w.:-]+$" $origin) }}
    server {{ trimPrefix "http://" $origin }} backup;
    {{- end }}
    keepalive 64;
}
upstream freshet_alone {
    server 127.0.0.1:7480 max_fails=0;
}
map $http_last_event_id $freshet_upstream {
    default     freshet;
    "~^freshet-" freshet_alone;
}
map $host $freshet_name {
    default $host;
    ""      $server_addr;
}
map $http_host $freshet_host {
    default $http_host;
    ""      $freshet_name;
}
map $http_upgrade $freshet_connection {
    default upgrade;
    ""      "";
}
server {
    listen 8080;
    location / {
        proxy_pass http://$freshet_upstream;
        proxy_http_version 1.1;
        proxy_next_upstream error;
        proxy_buffering off;
        proxy_request_buffering off;
        client_max_body_size 0;
        proxy_read_timeout 1h;
        proxy_buffer_size 64k;
        proxy_buffers 8 64k;
        proxy_set_header Upgrade $http_upgrade;
        proxy_set_header Connection $freshet_connection;
        proxy_set_header Host $freshet_host;
        proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
        proxy_set_header X-Forwarded-Host "";
        proxy_set_header Forwarded "";
        if ($freshet_upstream = freshet_alone) {
            error_page 502 504 = @listen_again;
        }
    }
    location @listen_again {
        types {}
        default_type text/event-stream;
        add_header Cache-Control no-store;
        add_header Access-Control-Allow-Origin $http_origin;
        add_header Access-Control-Allow-Credentials true;
        return 200 ":\n";
    }
}
{{- end -}}
