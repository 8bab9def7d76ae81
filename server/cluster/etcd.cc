#include "server/cluster/etcd.h"

#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "absl/strings/strip.h"
#include "base/json.h"
#include "server/cluster/etcd_gateway.h"

namespace freshet {
namespace {

// The gateway writes 64-bit numbers as text, and leaves zeros out.
int64_t IntegerAt(const json::value& object, absl::string_view key) {
  int64_t number = 0;
  return absl::SimpleAtoi(TextAt(object, key), &number) ? number : 0;
}

std::string BytesAt(const json::value& object, absl::string_view key) {
  std::string bytes;
  absl::Base64Unescape(TextAt(object, key), &bytes);
  return bytes;
}

json::object RangeJson(const std::string& prefix,
                       const Etcd::Transaction::Range& range) {
  return {{"key", absl::Base64Escape(prefix + range.from)},
          {"range_end", absl::Base64Escape(prefix + range.to)}};
}

json::object Wrapped(const char* name, json::object content) {
  json::object wrapper;
  wrapper[name] = std::move(content);
  return wrapper;
}

}  // namespace

struct Etcd::Gateway : EtcdGateway {};

Etcd::Etcd(std::string prefix)
    : prefix_(std::move(prefix)), gateway_(std::make_unique<Gateway>()) {}
Etcd::~Etcd() = default;

absl::StatusOr<std::unique_ptr<Etcd>> Etcd::Create(const EtcdOptions& options,
                                                   Duration timeout) {
  std::unique_ptr<Etcd> etcd(new Etcd(options.prefix));
  if (absl::Status status = etcd->gateway_->Open(options, timeout);
      !status.ok())
    return status;
  return etcd;
}

absl::StatusOr<std::vector<Etcd::Entry>> Etcd::List(const std::string& prefix,
                                                    size_t limit,
                                                    const std::string& after) {
  Transaction::Range range = Below(prefix);
  if (!after.empty()) range.from = after + '\0';
  json::object request = RangeJson(prefix_, range);
  request["limit"] = absl::StrCat(limit);
  absl::StatusOr<json::object> reply = gateway_->Call("kv/range", request);
  if (!reply.ok()) return reply.status();
  listed_at_ = IntegerAt((*reply)["header"], "revision");
  const json::value found = *std::move(reply);
  std::vector<Entry> entries;
  for (const json::value& entry : ArrayAt(found, "kvs")) {
    entries.push_back(
        {std::string(absl::StripPrefix(BytesAt(entry, "key"), prefix_)),
         BytesAt(entry, "value"), IntegerAt(entry, "create_revision"),
         IntegerAt(entry, "mod_revision"), IntegerAt(entry, "lease")});
  }
  return entries;
}

absl::StatusOr<int64_t> Etcd::Commit(const Transaction& transaction) {
  json::array conditions;
  for (const auto& [key, revision] : transaction.conditions) {
    conditions.push_back({{"key", absl::Base64Escape(prefix_ + key)},
                          {"target", "MOD"},
                          {"result", "EQUAL"},
                          {"mod_revision", absl::StrCat(revision)}});
  }
  json::array changes;
  for (const auto& [key, value, lease] : transaction.puts) {
    changes.push_back(
        Wrapped("request_put", {{"key", absl::Base64Escape(prefix_ + key)},
                                {"value", absl::Base64Escape(value)},
                                {"lease", absl::StrCat(lease)}}));
  }
  for (const Transaction::Range& range : transaction.deletions) {
    changes.push_back(
        Wrapped("request_delete_range", RangeJson(prefix_, range)));
  }
  absl::StatusOr<json::object> reply = gateway_->Call(
      "kv/txn",
      {{"compare", std::move(conditions)}, {"success", std::move(changes)}});
  if (!reply.ok()) return reply.status();
  if ((*reply)["succeeded"] != json::value(true))
    return absl::AbortedError("the cluster has changed meanwhile");
  return IntegerAt((*reply)["header"], "revision");
}

absl::StatusOr<Etcd::Lease> Etcd::GrantLease(Duration lifetime) {
  const absl::StatusOr<json::object> reply = gateway_->Call(
      "lease/grant", {{"TTL", lifetime / std::chrono::seconds(1)}});
  if (!reply.ok()) return reply.status();
  return Lease{IntegerAt(*reply, "ID"),
               FromSeconds(static_cast<double>(IntegerAt(*reply, "TTL")))};
}

absl::StatusOr<bool> Etcd::RenewLease(int64_t lease) {
  absl::StatusOr<json::object> reply =
      gateway_->Call("lease/keepalive", {{"ID", absl::StrCat(lease)}});
  if (!reply.ok()) return reply.status();
  return IntegerAt((*reply)["result"], "TTL") > 0;
}

absl::Status Etcd::RevokeLease(int64_t lease) {
  return gateway_->Call("lease/revoke", {{"ID", absl::StrCat(lease)}}).status();
}

}  // namespace freshet
