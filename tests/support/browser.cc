#include "tests/support/browser.h"

#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <stdexcept>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cli/live/deployment.h"
#include "http/client.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

std::string Query(const std::string& selector) {
  return absl::StrCat("document.querySelectorAll(",
                      SerializeJson(JsonText(selector)), ")");
}

}  // namespace

Browser::Browser() : address_(FreeAddress()) {
  driver_ = OrThrow(ChildProcess::Start(
      {"chromedriver", absl::StrCat("--port=", address_.port)}));
  OrThrow(driver_->AwaitLine("started successfully", std::chrono::seconds(60)));
  json::array flags = {
      "--headless",
      "--disable-gpu",
      "--hide-scrollbars",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--disable-dev-shm-usage",
      "--no-proxy-server",
      "--window-size=1280,1400",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"};
  flags.emplace_back("--user-data-dir=" + profile_.PathOf(""));
  // Chromium's sandbox does not work for root.
  if (geteuid() == 0) flags.emplace_back("--no-sandbox");
  json::value request;
  json::object& wanted = request.emplace_object()["capabilities"]
                             .emplace_object()["alwaysMatch"]
                             .emplace_object();
  wanted["goog:chromeOptions"].emplace_object()["args"] = std::move(flags);
  wanted["goog:loggingPrefs"].emplace_object()["browser"] = "SEVERE";
  session_ =
      "/session/" +
      TextAt(Call("POST", "/session", request.get_object()), "sessionId");
}

Browser::~Browser() {
  FetchOnce({.server = {.address = address_}},
            {.method = "DELETE", .target = session_})
      .IgnoreError();
}

json::value Browser::Call(const std::string& method, const std::string& route,
                          const json::object& body) {
  const HttpResponse response = OrThrow(FetchOnce(
      {.server = {.address = address_}, .timeout = std::chrono::seconds(120)},
      {.method = method,
       .target = session_ + route,
       .body = method == "POST" ? SerializeJson(body) : ""}));
  if (response.status != 200)
    throw std::runtime_error(route + ": " + response.body);
  return OrThrow(ParseJsonObject(response.body)).at("value");
}

void Browser::Open(const std::string& url) {
  Call("POST", "/url", {{"url", url}});
}

std::string Browser::Evaluate(const std::string& expression) {
  return std::string(Call("POST", "/execute/sync",
                          {{"script", "return String(" + expression + ")"},
                           {"args", json::array()}})
                         .as_string());
}

std::string Browser::Text(const std::string& selector) {
  return Evaluate("[..." + Query(selector) +
                  "].find(e => e.checkVisibility())?.innerText ?? ''");
}

int Browser::Count(const std::string& selector) {
  return std::stoi(Evaluate(Query(selector) + ".length"));
}

std::string Browser::ElementRoute(const std::string& selector) {
  const json::value found = Call(
      "POST", "/element", {{"using", "css selector"}, {"value", selector}});
  return "/element/" +
         std::string(found.as_object().begin()->value().as_string());
}

void Browser::Click(const std::string& selector) {
  Call("POST", ElementRoute(selector) + "/click");
}

void Browser::Type(const std::string& selector, const std::string& keys) {
  Call("POST", ElementRoute(selector) + "/value", {{"text", keys}});
}

void Browser::Press(const std::string& keys) {
  const json::value active = Call("GET", "/element/active");
  Call(
      "POST",
      absl::StrCat("/element/",
                   std::string(active.as_object().begin()->value().as_string()),
                   "/value"),
      {{"text", keys}});
}

void Browser::TabTo(const std::string& selector, const std::string& keys) {
  constexpr const char* kTab = "\uE004";
  for (int presses = 0;
       Evaluate(Query(selector) + "[0] === document.activeElement") != "true";
       ++presses) {
    if (presses == 100)
      throw std::runtime_error("Tab does not reach " + selector);
    Press(kTab);
  }
  if (!keys.empty()) Press(keys);
}

json::value Browser::CallDevTools(const std::string& command,
                                  json::object parameters) {
  return Call("POST", "/goog/cdp/execute",
              {{"cmd", command}, {"params", std::move(parameters)}});
}

void Browser::Resize(int width) {
  CallDevTools("Emulation.setDeviceMetricsOverride", {{"width", width},
                                                      {"height", 844},
                                                      {"deviceScaleFactor", 1},
                                                      {"mobile", false}});
}

std::string Browser::Errors() {
  const json::value entries = Call("POST", "/se/log", {{"type", "browser"}});
  std::string errors;
  for (const json::value& entry : entries.as_array())
    errors += TextAt(entry, "message") + "\n";
  return errors;
}

void Browser::Screenshot(const std::string& name) {
  const std::string folder = SiblingProgram("../screenshots/");
  std::filesystem::create_directories(folder);
  std::string image;
  absl::Base64Unescape(TextAt(CallDevTools("Page.captureScreenshot",
                                           {{"captureBeyondViewport", true}}),
                              "data"),
                       &image);
  std::ofstream(folder + name + ".png", std::ios::binary) << image;
}

}  // namespace freshet
