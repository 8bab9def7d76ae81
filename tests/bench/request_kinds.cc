#include "tests/bench/request_kinds.h"

#include <algorithm>
#include <iterator>
#include <random>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/process.h"
#include "cache/bodies/content_coding.h"
#include "cli/live/deployment.h"
#include "tests/bench/bare_server.h"
#include "tests/bench/cpu_time.h"
#include "tests/bench/paced_client.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

using Path = RequestKind::Path;

// It packs to about a quarter, as HTML does.
std::string Markup(size_t size) {
  std::seed_seq seed{size};
  std::mt19937 random(seed);
  std::string text;
  while (text.size() < size)
    absl::StrAppend(&text, "<li class=\"score\">", random(), "</li>\n");
  text.resize(size);
  return text;
}

std::vector<std::string> ServerFlags() {
  return {"--budget", "1000", "--changes", "notified", "--max-memory", "2GiB"};
}

std::vector<std::string> AgentFlags(const RequestKind& kind) {
  return {"--max-memory",      "2GiB",
          "--idle-timeout",    "1h",
          "--max-connections", "15000",
          "--threads",         absl::StrCat(kind.threads)};
}

TestedServer Freshet(const RequestKind& kind, const Address& origin,
                     bool logs) {
  struct Site {
    Scratch scratch;
    Daemon server;
    Daemon agent;
  };
  const auto site = std::make_shared<Site>();
  site->server = OrThrow(StartServer({.address = origin}, ServerFlags()));
  std::vector<std::string> flags = AgentFlags(kind);
  if (logs)
    flags.insert(flags.end(), {"--access-log", site->scratch.PathOf("log")});
  site->agent =
      OrThrow(StartAgent({.address = origin}, site->server.listen, flags));
  const auto server = [site] { return CpuSeconds(*site->server.process); };
  return {logs ? "Freshet, logging" : "Freshet", site->agent.listen,
          [=] { return CpuSeconds(*site->agent.process) + server(); }, site,
          server};
}

TestedServer FreshetServe(const RequestKind& kind, const Address& origin) {
  std::vector<std::string> flags = ServerFlags();
  std::ranges::copy(AgentFlags(kind), std::back_inserter(flags));
  // Each half gets as much as it has by itself.
  flags.insert(flags.end(), {"--max-memory", "4GiB"});
  const auto daemon =
      std::make_shared<Daemon>(OrThrow(StartServe({.address = origin}, flags)));
  return {"freshet serve", daemon->listen,
          [daemon] { return CpuSeconds(*daemon->process); }, daemon};
}

TestedServer Peer(std::string name, const std::shared_ptr<Proxy>& proxy) {
  return {std::move(name), proxy->address(),
          [proxy] { return CpuSeconds(proxy->process()); }, proxy};
}

std::unique_ptr<Proxy> Nginx(const RequestKind& kind, const Address& origin,
                             absl::string_view tuning) {
  const bool caches = kind.path != Path::kPass;
  return Proxy::Nginx(
      absl::StrCat(
          "proxy_cache_path @FOLDER@cache levels=2 keys_zone=pages:128m; ",
          tuning,
          // More files than it can keep open would only churn.
          caches && kind.pages <= 1000 ? " open_file_cache max=1000;" : "",
          " upstream origin { server ", origin.ToString(),
          "; keepalive 128; keepalive_requests 100000000; }"
          " server { listen @LISTEN@ backlog=4096",
          kind.threads > 1 ? " reuseport" : "",
          "; keepalive_requests 100000000;"
          " keepalive_timeout 1h; location / { proxy_pass http://origin;"
          " proxy_http_version 1.1; proxy_set_header Connection '';"
          " proxy_set_header Host $host;"
          " proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;",
          caches ? " proxy_cache pages;" : "", " } }\n"),
      absl::StrCat("worker_processes ", kind.threads, ";\n"));
}

std::unique_ptr<Proxy> Varnish(const Address& origin) {
  return Proxy::Varnish(absl::StrCat("vcl 4.1; backend origin { .host = \"",
                                     origin.ToString(), "\"; }"),
                        {"-p", "timeout_idle=3600"});
}

std::unique_ptr<Proxy> Haproxy(const RequestKind& kind, const Address& origin) {
  return Proxy::Haproxy(absl::StrCat(
      "global\n nbthread ", kind.threads,
      "\n maxconn 11000\n no strict-limits\n"
      "cache pages\n total-max-size 512\n max-object-size 2000000\n"
      " max-age 3600\n process-vary on\n"
      "listen site\n mode http\n bind @LISTEN@\n timeout client 1h\n"
      " timeout server 1m\n timeout connect 5s\n option forwardfor\n"
      " http-reuse always\n server origin ",
      origin.ToString(), "\n",
      // wrk would wait for the body of a 304 that has a length.
      absl::StrContains(kind.headers, "If-None-Match")
          ? " http-after-response del-header content-length if { status 304 }\n"
          : "",
      kind.path == Path::kPass ? ""
                               : " http-request cache-use pages\n "
                                 "http-response cache-store pages\n"));
}

// For a hit it writes the bytes that Freshet does.
TestedServer Floor(const RequestKind& kind, const Address& origin,
                   const Address& freshet) {
  std::shared_ptr<BareServer> bare;
  if (kind.path == Path::kHit) {
    RawResponse(freshet, kind.Request(0));
    bare = std::make_shared<BareServer>('\n',
                                        RawResponse(freshet, kind.Request(0)));
  } else {
    bare = std::make_shared<BareServer>(origin);
  }
  return {"floor", bare->address(), [bare] { return bare->CpuSeconds(); },
          bare};
}

}  // namespace

// What an edge proxy passes on of a browser's request.
std::string RequestKind::AfterTarget() const {
  return absl::StrCat(
      " HTTP/1.1\r\nHost: example.com\r\n"
      "User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 "
      "Firefox/128.0\r\n"
      "Accept: "
      "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8\r\n"
      "Accept-Language: en-US,en;q=0.5\r\nX-Forwarded-For: 192.0.2.1\r\n",
      headers,
      is_compressed ? "Accept-Encoding: gzip, deflate, br, zstd\r\n" : "",
      body_size > 0 ? absl::StrCat("Content-Length: ", body_size, "\r\n") : "",
      "\r\n", std::string(body_size, 'x'));
}

std::string RequestKind::Request(uint64_t page) const {
  return absl::StrCat(method, " /page/", page, AfterTarget());
}

// The origin compresses, so that no peer has to for each request.
std::string RequestKind::Response() const {
  const std::string body = is_compressed
                               ? Compress(Coding::kGzip, Markup(page_size))
                               : Markup(page_size);
  return absl::StrCat(
      "HTTP/1.1 200 OK\r\nServer: bare\r\nContent-Type: text/html; "
      "charset=utf-8\r\n"
      "ETag: \"1\"\r\nCache-Control: ",
      path == Path::kPass ? "private" : "max-age=3600",
      is_compressed ? "\r\nContent-Encoding: gzip\r\nVary: Accept-Encoding"
                    : "",
      "\r\nContent-Length: ", body.size(), "\r\n\r\n", body);
}

std::vector<RequestKind> RequestKinds() {
  const std::string cookie =
      "Cookie: session=5f2b8c1d9e7a4036b1c2d3e4f5a60718\r\n";
  return {{.name = "1KiB", .tries_access_log = true, .rounds = 21},
          {.name = "two-threads", .threads = 2},
          {.name = "16KiB", .page_size = 16 << 10},
          {.name = "1MiB", .page_size = 1 << 20},
          {.name = "gzip", .page_size = 16 << 10, .is_compressed = true},
          {.name = "304", .headers = "If-None-Match: \"1\"\r\n"},
          {.name = "many-urls", .pages = 100'000},
          // An agent keeps a descriptor for the origin beside each reader's.
          {.name = "idle",
           .idle_connections = static_cast<int>(
               std::min<size_t>(10'000, FileLimit() * 9 / 20))},
          {.name = "connect", .headers = "Connection: close\r\n"},
          {.name = "pass-get", .path = Path::kPass, .headers = cookie},
          {.name = "pass-post",
           .path = Path::kPass,
           .method = "POST",
           .headers = cookie,
           .body_size = 512},
          {.name = "miss", .path = Path::kMiss, .pages = 1'000'000'000'000}};
}

std::vector<TestedServer> StartServers(const RequestKind& kind,
                                       const Address& origin) {
  std::vector<TestedServer> servers = {Freshet(kind, origin, false),
                                       FreshetServe(kind, origin)};
  if (kind.tries_access_log) servers.push_back(Freshet(kind, origin, true));
  servers.push_back(Peer("nginx", Nginx(kind, origin, "")));
  if (kind.page_size > 1 << 10)
    servers.push_back(Peer("nginx, sendfile",
                           Nginx(kind, origin, "sendfile on; tcp_nopush on;")));
  servers.push_back(Peer("Varnish", Varnish(origin)));
  servers.push_back(Peer("HAProxy", Haproxy(kind, origin)));
  servers.push_back(Floor(kind, origin, servers[0].address));
  return servers;
}

}  // namespace freshet
