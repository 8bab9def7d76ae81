#include <deque>
#include <filesystem>
#include <iostream>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/time/clock.h"
#include "base/log.h"
#include "base/text_file.h"
#include "cli/admin_client.h"
#include "cli/commands.h"
#include "re2/re2.h"
#include "server/watch/public_url.h"
#include "simulator/progress.h"

namespace freshet {
namespace {

// The server has this many queued at a time, which is all that is still fetched
// if the command is stopped.
constexpr size_t kWindow = 32;
constexpr absl::Duration kPause = absl::Milliseconds(50);
constexpr size_t kMostUrls = 1'000'000;
constexpr size_t kMostListings = 1000;
constexpr size_t kLargestList = 256 << 20;

struct WarmConfig {
  std::vector<std::string> sources;
  std::vector<std::string> headers;
  AdminPort admin;
};

struct Item {
  PublicUrl address;
  bool is_listing = false;
  // The user named it, so it may turn out to be the other of the two.
  bool is_named = false;
};

Item NamedItem(PublicUrl address) {
  static const RE2 kListing(
      R"((?i)\.(xml|gz|rss|atom|txt)$|sitemap|\b(feeds?|rss2?|atom)/?$)");
  const bool is_listing = RE2::PartialMatch(address.url.target, kListing);
  return {std::move(address), is_listing, true};
}

// A URL, or a file with one on each line.
absl::Status AddItems(const std::string& source, std::vector<Item>& items) {
  absl::StatusOr<PublicUrl> address = PublicUrl::Parse(source);
  if (address.ok()) {
    items.push_back(NamedItem(*std::move(address)));
    return absl::OkStatus();
  }
  if (std::error_code error;
      source != "-" && !std::filesystem::exists(source, error))
    return BadValue(
        "a URL", source,
        absl::StrCat(address.status().message(), ", or a file of them"));
  const absl::StatusOr<std::string> text = ReadTextFile(source, kLargestList);
  if (!text.ok()) return text.status();
  int number = 0;
  for (absl::string_view line : absl::StrSplit(*text, '\n')) {
    ++number;
    line = absl::StripAsciiWhitespace(line);
    if (line.empty() || line[0] == '#') continue;
    address = PublicUrl::Parse(line);
    if (!address.ok())
      return BadValue(absl::StrCat(source, ", line ", number),
                      line.substr(0, 200), address.status().message());
    items.push_back(NamedItem(*std::move(address)));
  }
  return absl::OkStatus();
}

class Warming {
 public:
  explicit Warming(const WarmConfig& config) : config_(config) {}

  void Add(Item item) {
    size_t& count = item.is_listing ? listings_ : pages_;
    if (count == (item.is_listing ? kMostListings : kMostUrls)) {
      is_cut_short_ = true;
    } else if (seen_.emplace(item.address, item.is_listing).second) {
      ++count;
      waiting_.push_back(std::move(item));
    }
  }

  absl::Status Run() {
    std::vector<Item> window;
    while (!window.empty() || !waiting_.empty()) {
      for (; window.size() < kWindow && !waiting_.empty(); waiting_.pop_front())
        window.push_back(std::move(waiting_.front()));
      const size_t asked = window.size();
      for (Item& item : std::exchange(window, {})) {
        const absl::StatusOr<json::object> reply = Ask(item);
        if (!reply.ok()) return reply.status();
        if (!Settle(item, *reply)) window.push_back(std::move(item));
      }
      ShowProgress();
      if (window.size() == asked) absl::SleepFor(kPause);
    }
    return Summarise();
  }

 private:
  absl::StatusOr<json::object> Ask(const Item& item) const {
    json::array headers;
    for (const std::string& header : config_.headers)
      headers.push_back(JsonText(header));
    return CallAdmin(
        config_.admin, "/api/warm",
        SerializeJson(json::object{{"url", JsonText(item.address.ToString())},
                                   {"headers", std::move(headers)},
                                   {"is_listing", item.is_listing}}));
  }

  // Returns false if it is still queued.
  bool Settle(const Item& item, const json::object& object) {
    const json::value reply = object;
    const std::string state = TextAt(reply, "state");
    has_guessed_ |= object.contains("guessed_headers") &&
                    object.at("guessed_headers") == true;
    if (state == "queued") return false;
    if (item.is_listing) {
      SettleListing(item, reply);
    } else if (state == "done") {
      ++warmed_;
      static const RE2 kFeedType("(/|rss\\+|atom\\+)xml");
      if (item.is_named &&
          RE2::PartialMatch(TextAt(reply, "content_type"), kFeedType))
        Add({item.address, true, true});
    } else {
      auto& [count, first] = left_out_[TextAt(reply, "why")];
      if (count++ == 0) first = item.address.ToString();
    }
    return true;
  }

  void SettleListing(const Item& item, const json::value& reply) {
    const std::string name = Printable(item.address.ToString());
    if (item.is_named && reply.get_object().contains("is_no_listing") &&
        !absl::StrContains(item.address.url.target, "sitemap"))
      return Add({item.address});
    progress_.Clear();
    if (TextAt(reply, "state") != "done") {
      ++unread_listings_;
      std::cerr << "Cannot read " << name << ": "
                << Printable(TextAt(reply, "why")) << "\n";
    }
    if (const double foreign = NumberAt(reply, "foreign_entries").value_or(0);
        foreign > 0)
      std::cerr << name << " lists " << foreign
                << " URLs on other hosts, which are left out.\n";
    for (const bool are_listings : {true, false}) {
      for (const json::value& target :
           ArrayAt(reply, are_listings ? "sitemaps" : "pages")) {
        if (target.is_string())
          Add({{{item.address.url.host, std::string(target.get_string())},
                item.address.is_https},
               are_listings});
      }
    }
  }

  // A line that stays comes with each tenth.
  void ShowProgress() {
    const size_t tenths = 10 * warmed_ / std::max<size_t>(pages_, 10);
    progress_.Show(absl::StrCat("Warmed ", warmed_, " of ", pages_, " pages"),
                   std::exchange(tenths_, tenths) < tenths && warmed_ < pages_);
  }

  absl::Status Summarise() {
    progress_.Clear();
    std::cout << "Warmed " << warmed_ << " of " << pages_ << " pages.\n";
    for (const auto& [why, pages] : left_out_)
      std::cout << "Left out " << pages.first << ", such as "
                << Printable(pages.second) << ": " << Printable(why) << "\n";
    if (has_guessed_)
      std::cerr << "note: no reader has come yet to show which X-Forwarded "
                   "headers your proxy sends. If it sends more than "
                   "X-Forwarded-Proto: https, read one page through it and run "
                   "this again, or give them with --header\n";
    if (is_cut_short_)
      return absl::OutOfRangeError(
          absl::StrCat("the rest are past the limit of ", kMostUrls,
                       " pages and ", kMostListings, " sitemaps"));
    if (unread_listings_ > 0 || warmed_ == 0)
      return absl::UnavailableError(
          warmed_ == 0 ? "nothing was warmed" : "not every sitemap was read");
    return absl::OkStatus();
  }

  const WarmConfig& config_;
  Progress progress_;
  std::deque<Item> waiting_;
  std::set<std::pair<PublicUrl, bool>> seen_;
  size_t pages_ = 0;
  size_t listings_ = 0;
  size_t warmed_ = 0;
  size_t tenths_ = 0;
  size_t unread_listings_ = 0;
  // By cause: how many, and the first.
  std::map<std::string, std::pair<size_t, std::string>> left_out_;
  bool has_guessed_ = false;
  bool is_cut_short_ = false;
};

absl::Status Warm(const WarmConfig& config) {
  std::vector<Item> items;
  for (const std::string& source : config.sources) {
    if (absl::Status status = AddItems(source, items); !status.ok())
      return status;
  }
  Warming warming(config);
  for (Item& item : items) warming.Add(std::move(item));
  return warming.Run();
}

}  // namespace

int WarmCommand(Arguments arguments) {
  WarmConfig config;
  Command command{
      .name = "freshet warm",
      .description =
          "Has a running server fetch pages before anyone reads them, within "
          "its budget.",
      .examples =
          "  freshet warm https://example.com/sitemap.xml\n"
          "  freshet warm https://example.com/ urls.txt\n",
      .settings = AdminSettings(config.admin, "127.0.0.1:7401")};
  command.settings.insert(
      command.settings.begin(),
      {{.name = "urls",
        .placeholder = "URL",
        .help = "A page, a sitemap or a feed; or a file with one on each line",
        .set = AppendTo(&config.sources, NonEmptyText),
        .required = true,
        .repeated = true,
        .positional = true},
       {.name = "header",
        .placeholder = "HEADER",
        .help = "A header that your proxy sends; by default as readers' have",
        .set = AppendTo(&config.headers, NonEmptyText),
        .repeated = true}});
  return RunCommand(command, std::move(arguments),
                    [&] { return Warm(config); });
}

}  // namespace freshet
