#include "server/store/copy_file.h"

#include <zlib.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "absl/time/clock.h"
#include "base/event_loop.h"
#include "cache/keys/router_copies.h"
#include "cache/keys/tags.h"
#include "cache/keys/variant.h"
#include "freshet/v1/edge.pb.h"
#include "protocol/codec.h"

namespace freshet {
namespace {

// A copy's id is the number of the change that brought its body. Its head is an
// Update of edge.proto with the time of its birth, since 1970, in place of its
// age.
constexpr std::array kSetUp = {
    "PRAGMA locking_mode = EXCLUSIVE",
    "PRAGMA journal_mode = WAL",
    "PRAGMA synchronous = NORMAL",
    "PRAGMA secure_delete = FAST",
    "PRAGMA journal_size_limit = 4194304",
    "CREATE TABLE IF NOT EXISTS marks (one INTEGER PRIMARY KEY, run, change, "
    "purges)",
    "CREATE TABLE IF NOT EXISTS copies (id INTEGER PRIMARY KEY, url, variant, "
    "identity, change, used_at, body_sum, sum, head)",
    "CREATE INDEX IF NOT EXISTS by_url ON copies (url)",
    "CREATE INDEX IF NOT EXISTS by_use ON copies (used_at)",
    "CREATE TABLE IF NOT EXISTS bodies (id INTEGER PRIMARY KEY, body)",
    "CREATE TABLE IF NOT EXISTS names (name BLOB, id INTEGER, PRIMARY KEY "
    "(name, id)) WITHOUT ROWID",
    "CREATE INDEX IF NOT EXISTS by_copy ON names (id)"};

// What each kind of name begins with.
constexpr char kTarget = 'u';
constexpr char kRoutersPage = 'p';
constexpr char kTag = 't';

int64_t ChecksumOf(absl::string_view bytes) {
  return static_cast<int64_t>(
      crc32_z(1, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

std::vector<std::string> NamesOf(const Url& url, const Copy& copy) {
  std::vector<std::string> names = {kTarget + CanonicalTarget(url.target)};
  for (const std::string& page : PagesCopiedBy(url.target))
    names.push_back(kRoutersPage + page);
  for (const std::string& tag : TagsOf(copy.headers))
    names.push_back(kTag + tag);
  return names;
}

Duration SinceEpoch() {
  return absl::ToChronoNanoseconds(absl::Now() - absl::UnixEpoch());
}

std::string HeadOf(const ObjectKey& key, const Copy& copy) {
  v1::Update head;
  Encode(key, head.mutable_key());
  head.set_same_body(true);
  Encode(copy.born, copy, &head);
  // Agents are sent other headers: no tags, and a fuller Vary.
  head.clear_ends_in_added_vary();
  head.mutable_response()->clear_headers();
  Encode(copy.headers, head.mutable_response()->mutable_headers());
  head.clear_language_lists();
  const Duration born = SinceEpoch() - copy.AgeAt(Now());
  head.mutable_age()->set_seconds(born / std::chrono::seconds(1));
  head.mutable_age()->set_nanos(
      static_cast<int32_t>((born % std::chrono::seconds(1)).count()));
  return head.SerializeAsString();
}

// The row begins with body_sum, sum and head. The copy has no body yet.
std::optional<DiskCopy> ReadHead(const Database::Row& row) {
  const std::string bytes = row.Bytes(2);
  v1::Update head;
  if ((ChecksumOf(bytes) ^ row.Integer(0)) != row.Integer(1) ||
      !head.ParseFromString(bytes))
    return std::nullopt;
  const Duration age = SinceEpoch() -
                       std::chrono::seconds(head.age().seconds()) -
                       std::chrono::nanoseconds(head.age().nanos());
  head.clear_age();
  absl::StatusOr<Copy> copy = Decode(Now() - age, &head);
  // If the clock has gone back, its age is not known.
  if (!copy.ok() || age < -std::chrono::seconds(1)) return std::nullopt;
  return DiskCopy{Decode(head.key()), *std::move(copy)};
}

}  // namespace

bool IsNamed(const DiskCopy& held, NameTest names) {
  const Headers& headers = held.copy.headers;
  return names({held.key.url, TagsOf(headers),
                headers.Get("Content-Type").value_or("")});
}

absl::StatusOr<CopyFile> CopyFile::Open(const std::string& path) {
  absl::StatusOr<Database> database = Database::Open(path);
  if (!database.ok()) return database.status();
  for (const char* statement : kSetUp) {
    if (absl::Status status = database->Run(statement); !status.ok())
      return status;
  }
  return CopyFile(*std::move(database));
}

int64_t CopyFile::HashOf(const Url& url) {
  return static_cast<int64_t>(std::hash<std::string>()(url.ToString()));
}

std::vector<CopyFile::Range> CopyFile::RangesOf(const Selector& selector) {
  std::vector<Range> ranges;
  const auto add_name = [&](const std::string& name) {
    ranges.push_back({name, name + '\0'});
  };
  const auto add_prefix = [&](const std::string& start) {
    ranges.push_back({start, start + '\xFF'});
  };
  for (const Url& url : selector.urls) {
    add_name(kTarget + CanonicalTarget(url.target));
    add_name(kRoutersPage + PageName(url.target));
  }
  for (const Url& prefix : selector.prefixes) {
    const std::string start = CanonicalTarget(prefix.target);
    add_prefix(kTarget + start);
    add_prefix(kRoutersPage + std::string(absl::StripSuffix(start, "/")));
  }
  for (const std::string& tag : selector.tags) add_name(kTag + tag);
  if (selector.ban) add_prefix({kTarget});
  return ranges;
}

absl::StatusOr<CopyFile::Marks> CopyFile::ReadMarks() {
  Marks marks;
  const absl::Status status =
      database_.Run("SELECT run, change, purges FROM marks", {},
                    [&](const Database::Row& row) {
                      marks = {row.Integer(0), row.Integer(1), row.Integer(2)};
                    });
  if (!status.ok()) return status;
  return marks;
}

absl::Status CopyFile::Write(const std::string& statement,
                             const std::vector<Database::Value>& values) {
  const absl::Status status = std::exchange(is_in_transaction_, true)
                                  ? absl::OkStatus()
                                  : database_.Run("BEGIN");
  return status.ok() ? database_.Run(statement, values) : status;
}

absl::Status CopyFile::Commit(const Marks& marks, bool is_synced) {
  absl::Status status = Write("REPLACE INTO marks VALUES (1, ?, ?, ?)",
                              {marks.run, marks.change, marks.purges});
  if (status.ok()) status = database_.Run("COMMIT");
  if (!status.ok()) return status;
  is_in_transaction_ = false;
  if (!is_synced) return status;
  // A checkpoint syncs the log, and then the file.
  status = database_.Run("PRAGMA wal_checkpoint(PASSIVE)");
  has_unsynced_removal_ &= !status.ok();
  return status;
}

void CopyFile::Rollback() {
  if (std::exchange(is_in_transaction_, false))
    database_.Run("ROLLBACK").IgnoreError();
}

absl::Status CopyFile::RemoveRow(int64_t id) {
  has_unsynced_removal_ = true;
  absl::Status status;
  for (const char* statement :
       {"DELETE FROM copies WHERE id = ?", "DELETE FROM bodies WHERE id = ?",
        "DELETE FROM names WHERE id = ?"}) {
    if (status.ok()) status = Write(statement, {id});
  }
  return status;
}

absl::Status CopyFile::Remove(int64_t url_hash) {
  std::vector<int64_t> ids;
  absl::Status status = database_.Run(
      "SELECT id FROM copies WHERE url = ?", {url_hash},
      [&](const Database::Row& row) { ids.push_back(row.Integer(0)); });
  for (const int64_t id : ids) {
    if (status.ok()) status = RemoveRow(id);
  }
  return status;
}

// A copy that has only been confirmed keeps its body and its place in the
// lists.
absl::Status CopyFile::Put(const ObjectKey& key, const Copy& copy,
                           int64_t change) {
  const int64_t hash = HashOf(key.url);
  const std::vector<std::string> names = NamesOf(key.url, copy);
  const int64_t identity =
      ChecksumOf(absl::StrCat(copy.version, " ", absl::StrJoin(names, " ")));
  // Its id, and its body's checksum.
  std::optional<std::pair<int64_t, int64_t>> same;
  std::vector<int64_t> outdated;
  absl::Status status = database_.Run(
      "SELECT id, variant, identity, body_sum FROM copies WHERE url = ?",
      {hash}, [&](const Database::Row& row) {
        const std::string variant = row.Bytes(1);
        if (variant == key.variant && row.Integer(2) == identity) {
          same = {row.Integer(0), row.Integer(3)};
        } else if (variant == key.variant ||
                   VaryNamesIn(variant) != VaryNamesIn(key.variant)) {
          outdated.push_back(row.Integer(0));
        }
      });
  for (const int64_t id : outdated) {
    if (status.ok()) status = RemoveRow(id);
  }
  if (!status.ok()) return status;
  const std::string head = HeadOf(key, copy);
  const int64_t body_sum = same ? same->second : ChecksumOf(*copy.body);
  const int64_t id = same ? same->first : change;
  status = Write("REPLACE INTO copies VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                 {id, hash, key.variant, identity, change,
                  absl::ToUnixSeconds(absl::Now()), body_sum,
                  ChecksumOf(head) ^ body_sum, head});
  if (same || !status.ok()) return status;
  status = Write("INSERT INTO bodies VALUES (?, ?)", {id, *copy.body});
  for (const std::string& name : names) {
    if (status.ok())
      status = Write("REPLACE INTO names VALUES (?, ?)", {name, id});
  }
  return status;
}

absl::StatusOr<std::optional<DiskCopy>> CopyFile::Find(const Url& url,
                                                       const Headers& request,
                                                       int64_t stale_until) {
  constexpr int64_t kSecondsBetweenUses = 600;
  std::optional<DiskCopy> found;
  int64_t id = 0;
  int64_t used_at = 0;
  int64_t body_sum = 0;
  absl::Status status = database_.Run(
      "SELECT body_sum, sum, head, variant, id, used_at, change FROM copies "
      "WHERE url = ?",
      {HashOf(url)}, [&](const Database::Row& row) {
        const std::string variant = row.Bytes(3);
        if (VariantOf(VaryNamesIn(variant), request) != variant) return;
        found = ReadHead(row);
        if (found && found->key != ObjectKey{url, variant}) found.reset();
        if (found) found->may_have_changed = row.Integer(6) <= stale_until;
        std::tie(body_sum, id, used_at) =
            std::tuple(row.Integer(0), row.Integer(4), row.Integer(5));
      });
  if (status.ok() && found)
    status = database_.Run("SELECT body FROM bodies WHERE id = ?", {id},
                           [&](const Database::Row& row) {
                             found->copy.body =
                                 std::make_shared<std::string>(row.Bytes(0));
                           });
  if (found && ChecksumOf(*found->copy.body) != body_sum) found.reset();
  const int64_t now = absl::ToUnixSeconds(absl::Now());
  if (status.ok() && id != 0 && !found) status = RemoveRow(id);
  if (status.ok() && found && now > used_at + kSecondsBetweenUses)
    status = Write("UPDATE copies SET used_at = ? WHERE id = ?", {now, id});
  if (!status.ok()) return status;
  return found;
}

absl::StatusOr<size_t> CopyFile::InvalidateSome(Range& range, Invalidation kind,
                                                NameTest names) {
  constexpr int64_t kAtOnce = 200;
  std::vector<int64_t> named;
  int64_t seen = 0;
  const Range asked = range;
  absl::Status status = database_.Run(
      "SELECT body_sum, sum, head, name, id FROM names CROSS JOIN copies USING "
      "(id) WHERE (name, id) > (?, ?) AND name < ? ORDER BY name, id LIMIT ?",
      {asked.from, asked.after_id, asked.to, kAtOnce},
      [&](const Database::Row& row) {
        ++seen;
        range = {row.Bytes(3), asked.to, row.Integer(4)};
        const std::optional<DiskCopy> held = ReadHead(row);
        if (!held || IsNamed(*held, names)) named.push_back(range.after_id);
      });
  if (seen < kAtOnce) range.from = range.to;
  for (const int64_t id : named) {
    if (status.ok())
      status = kind == Invalidation::kPurge
                   ? RemoveRow(id)
                   : Write("UPDATE copies SET change = 0 WHERE id = ?", {id});
  }
  if (!status.ok()) return status;
  return named.size();
}

absl::StatusOr<size_t> CopyFile::UsedBytes() {
  const absl::StatusOr<int64_t> bytes = database_.QueryInteger(
      "SELECT (page_count - freelist_count) * page_size FROM "
      "pragma_page_count, pragma_freelist_count, pragma_page_size");
  if (!bytes.ok()) return bytes.status();
  return static_cast<size_t>(*bytes);
}

absl::Status CopyFile::ShrinkTo(size_t bytes) {
  while (true) {
    const absl::StatusOr<size_t> used = UsedBytes();
    if (!used.ok() || *used <= bytes) return used.status();
    const absl::StatusOr<int64_t> oldest = database_.QueryInteger(
        "SELECT id FROM copies ORDER BY used_at LIMIT 1");
    if (!oldest.ok() || *oldest == 0) return oldest.status();
    if (absl::Status status = RemoveRow(*oldest); !status.ok()) return status;
  }
}

}  // namespace freshet
