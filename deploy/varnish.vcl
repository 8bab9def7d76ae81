# Varnish in front of `freshet serve` or a Freshet agent. Set the two addresses.
#
# Every request is passed. The agent is the cache: a second one would keep
# serving a page after Freshet has replaced or purged it.

vcl 4.1;

import std;

backend agent {
    .host = "127.0.0.1:7480";
    .connect_timeout = 1s;
    # For long polls and server-sent events. The agent times out all else.
    .first_byte_timeout = 1h;
    .between_bytes_timeout = 1h;
    # The agent answers this request itself, so the origin never sees it.
    .probe = {
        .request = "OPTIONS / HTTP/1.0" "Max-Forwards: 0";
        .interval = 1s;
        .window = 2;
        .threshold = 1;
        .initial = 1;
    }
}

backend origin {
    .host = "127.0.0.1:8080";
}

sub vcl_recv {
    # Many origins build links from these, so a reader may not choose them.
    unset req.http.X-Forwarded-Host;
    unset req.http.Forwarded;

    # Only the agent can answer a listener to a live route that reconnects.
    if (std.healthy(agent) || req.http.Last-Event-ID ~ "^freshet-") {
        set req.backend_hint = agent;
    } else {
        set req.backend_hint = origin;
    }
    # A tunnel that carries HTTP would let its requests past these rules.
    if (req.http.Upgrade && req.http.Upgrade !~ "(?i)h2|http|tls") {
        return (pipe);
    }
    return (pass);
}

sub vcl_pipe {
    set bereq.http.Upgrade = req.http.Upgrade;
    # With close, later requests cannot use the pipe if the upgrade is declined.
    set bereq.http.Connection = "Upgrade, close";
}

sub vcl_backend_error {
    # After an empty stream a browser tries again, and after an error it never does.
    if (bereq.http.Last-Event-ID ~ "^freshet-") {
        set beresp.status = 200;
        set beresp.http.Content-Type = "text/event-stream";
        set beresp.http.Cache-Control = "no-store";
        set beresp.http.Access-Control-Allow-Origin = bereq.http.Origin;
        set beresp.http.Access-Control-Allow-Credentials = "true";
        return (deliver);
    }
    # Covers the moment before the probe notices, for requests that are safe to
    # repeat.
    if (bereq.retries == 0 && bereq.backend == agent &&
        (bereq.method == "GET" || bereq.method == "HEAD")) {
        set bereq.backend = origin;
        return (retry);
    }
}
