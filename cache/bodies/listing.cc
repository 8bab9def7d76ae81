#include "cache/bodies/listing.h"

#include <expat.h>

#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "cache/bodies/gzip.h"

namespace freshet {
namespace {

constexpr size_t kLongestUrl = 2048;
constexpr int kDeepestElement = 64;

absl::Status NotAListing() {
  return absl::UnimplementedError("it is no sitemap, RSS feed or Atom feed");
}

absl::Status AddEntry(absl::string_view link, uint64_t fingerprint,
                      const Url& base, Listing& listing) {
  link = absl::StripAsciiWhitespace(link);
  if (link.empty() || link.size() > kLongestUrl) return absl::OkStatus();
  std::optional<Url> url = ResolveReference(base, link);
  if (url && SameHostName(url->host, base.host)) {
    listing.entries.push_back({std::move(url->target), fingerprint});
  } else {
    ++listing.foreign_entries;
  }
  if (listing.entries.size() <= Listing::kMostEntries) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("it has more than the limit of ", Listing::kMostEntries,
                   " entries; split it, under a sitemap index"));
}

class XmlReader {
 public:
  explicit XmlReader(const Url& base) : base_(base) {
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(
        parser_.get(),
        [](void* self, const char* name, const char** attributes) {
          static_cast<XmlReader*>(self)->Open(name, attributes);
        },
        [](void* self, const char* /*name*/) {
          static_cast<XmlReader*>(self)->Close();
        });
    XML_SetCharacterDataHandler(parser_.get(), [](void* self, const char* text,
                                                  int size) {
      static_cast<XmlReader*>(self)->OnText({text, static_cast<size_t>(size)});
    });
    // An entity can name another host's file, or expand without end.
    XML_SetEntityDeclHandler(parser_.get(), [](void* self, auto... /*rest*/) {
      static_cast<XmlReader*>(self)->Fail(absl::InvalidArgumentError(
          "it declares entities, which are not allowed"));
    });
  }

  absl::StatusOr<Listing> Read(absl::string_view text) && {
    const bool is_whole =
        XML_Parse(parser_.get(), text.data(), static_cast<int>(text.size()),
                  1) == XML_STATUS_OK;
    if (!status_.ok()) return status_;
    if (is_whole) return std::move(listing_);
    if (entry_name_.empty()) return NotAListing();
    return absl::InvalidArgumentError(absl::StrCat(
        "its XML is damaged in line ", XML_GetCurrentLineNumber(parser_.get()),
        ": ", XML_ErrorString(XML_GetErrorCode(parser_.get()))));
  }

 private:
  void Fail(const absl::Status& status) {
    status_.Update(status);
    XML_StopParser(parser_.get(), XML_FALSE);
  }

  void OpenRoot(absl::string_view name) {
    listing_.is_index = name == "sitemapindex";
    if (listing_.is_index) entry_name_ = "sitemap";
    if (name == "urlset") entry_name_ = "url";
    if (name == "rss" || name == "RDF") entry_name_ = "item";
    if (name == "feed") entry_name_ = "entry";
    if (entry_name_.empty()) Fail(NotAListing());
  }

  void Open(absl::string_view name, const char** attributes) {
    name.remove_prefix(name.rfind(':') + 1);
    if (++depth_ == 1) return OpenRoot(name);
    if (depth_ > kDeepestElement)
      return Fail(absl::InvalidArgumentError(absl::StrCat(
          "its elements nest more than ", kDeepestElement, " deep")));
    if (entry_depth_ == 0 && name == entry_name_) entry_depth_ = depth_;
    if (entry_depth_ == 0 || depth_ != entry_depth_ + 1 || !link_.empty() ||
        (name != "loc" && name != "link"))
      return;
    absl::string_view href;
    absl::string_view relation = "alternate";
    for (; *attributes != nullptr; attributes += 2) {
      const absl::string_view attribute = attributes[0];
      if (attribute == "href") href = attributes[1];
      if (attribute == "rel") relation = attributes[1];
    }
    if (relation == "alternate") link_ = std::string(href);
    is_in_link_ = href.empty();
  }

  void OnText(absl::string_view text) {
    if (entry_depth_ > 0) text_.append(text.data(), text.size());
    if (is_in_link_) link_.append(text.data(), text.size());
  }

  void Close() {
    is_in_link_ = false;
    if (depth_-- != entry_depth_) return;
    entry_depth_ = 0;
    if (const absl::Status status =
            AddEntry(std::exchange(link_, {}),
                     std::hash<std::string>()(std::exchange(text_, {})), base_,
                     listing_);
        !status.ok())
      Fail(status);
  }

  const Url& base_;
  const std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_{
      XML_ParserCreate(nullptr), XML_ParserFree};
  absl::Status status_;
  Listing listing_;
  absl::string_view entry_name_;
  int depth_ = 0;
  int entry_depth_ = 0;  // Zero between entries.
  bool is_in_link_ = false;
  std::string link_;
  std::string text_;
};

absl::StatusOr<Listing> ReadLines(absl::string_view text, const Url& base) {
  Listing listing;
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    if (absl::Status status = AddEntry(line, 0, base, listing); !status.ok())
      return status;
  }
  return listing;
}

}  // namespace

absl::StatusOr<Listing> ReadListing(absl::string_view body, const Url& url) {
  // A file in gzip may have been packed once more on its way.
  std::string unpacked;
  for (int layer = 0; layer < 2 && absl::StartsWith(body, "\x1F\x8B");
       ++layer) {
    absl::StatusOr<std::string> plain = Gunzip(body, Listing::kMostBytes);
    if (!plain.ok())
      return absl::InvalidArgumentError(
          absl::StrCat("its gzip is damaged, or holds more than the limit of ",
                       Listing::kMostBytes >> 20, " MiB"));
    body = unpacked = *std::move(plain);
  }
  // Templates often leave blank lines before the declaration, which XML
  // forbids.
  body = absl::StripLeadingAsciiWhitespace(
      absl::StripPrefix(body, "\xEF\xBB\xBF"));
  if (absl::StartsWith(body, "http")) return ReadLines(body, url);
  return XmlReader(url).Read(body);
}

}  // namespace freshet
