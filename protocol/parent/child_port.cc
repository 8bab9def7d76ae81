#include "protocol/parent/child_port.h"

#include <optional>

#include "absl/strings/str_cat.h"
#include "base/log.h"
#include "protocol/codec.h"

namespace freshet {

void ChildPort::Adopt(std::shared_ptr<StreamToAgent> stream, std::string peer) {
  const AgentId id = ++last_child_;
  const Child& child = children_[id] = {std::move(stream), std::move(peer)};
  StreamToAgent::Callbacks callbacks{
      .on_message = [this,
                     id](v1::AgentMessage& message) { OnMessage(id, message); },
      .next_message =
          [this, id](SerializedMessage& wire) { return NextMessage(id, wire); },
      .on_closed = [this,
                    id](const absl::Status& status) { OnClosed(id, status); }};
  if (parent_.has_more)
    callbacks.has_more = [this, id] { return parent_.has_more(id); };
  child.stream->Start(std::move(callbacks));
}

void ChildPort::Flush(AgentId id) {
  if (const auto found = children_.find(id); found != children_.end())
    found->second.stream->Flush();
}

void ChildPort::Close(AgentId id, const absl::Status& reason) {
  if (const auto found = children_.find(id); found != children_.end())
    found->second.stream->Close(reason);
}

void ChildPort::DismissShardsBefore(ShardId first) {
  for (auto& [id, child] : children_) {
    if (child.shard == 0 || child.shard >= first) continue;
    parent_.on_gone(std::exchange(child.shard, 0), id);
    child.stream->Close(absl::AbortedError("the cluster has changed"));
  }
}

void ChildPort::CloseAll(const absl::Status& reason) {
  for (auto& [id, child] : children_) child.stream->Close(reason);
}

absl::Status ChildPort::Admit(Child& child, const Hello& hello) const {
  if (parent_.on_hello) parent_.on_hello(hello);
  const absl::StatusOr<Shards> shards = parent_.shards();
  if (!shards.ok()) return shards.status();
  const View& view = shards->view;
  if (view.is_cluster() && !hello.follows_views) {
    return absl::FailedPreconditionError(
        "this is a cluster, which needs a newer agent");
  }
  const std::optional<size_t> member = view.IndexOf(hello.member);
  if (member && view.Is(hello.cluster, hello.view))
    child.shard = shards->ids[*member];
  if (child.shard != 0) return absl::OkStatus();

  v1::ServerMessage message;
  v1::Welcome& welcome = *message.add_events()->mutable_welcome();
  view.WriteTo(*welcome.mutable_view());
  welcome.set_redirect(true);
  welcome.set_from_relay(parent_.is_relay);
  child.redirection = message.SerializeAsString();
  return absl::OkStatus();
}

void ChildPort::OnMessage(AgentId id, const v1::AgentMessage& message) {
  Child& child = children_.at(id);
  absl::Status status;
  // A child that has joined and has no shard was dismissed, and is closing.
  if (child.shard == 0 && !child.has_joined)
    status = Admit(child, Decode(message.hello()));
  if (child.shard != 0) status = parent_.on_message(child.shard, id, message);
  if (!status.ok()) return child.stream->Close(status);
  if (child.shard == 0) return child.stream->Flush();
  if (std::exchange(child.has_joined, true)) return;
  child.name =
      absl::StrCat(message.hello().name().substr(0, 200), " at ", child.name);
  LogInfo("agent ", child.name,
          parent_.is_relay ? " joined this relay" : " joined");
}

bool ChildPort::NextMessage(AgentId id, SerializedMessage& wire) {
  Child& child = children_.at(id);
  if (child.shard != 0) return parent_.next_message(child.shard, id, wire);
  wire.own = std::exchange(child.redirection, {});
  return !wire.own.empty();
}

void ChildPort::OnClosed(AgentId id, const absl::Status& status) {
  const Child child = std::move(children_.extract(id).mapped());
  if (child.has_joined)
    LogInfo("agent ", child.name, " left", status.ok() ? "" : ": ",
            status.message());
  if (child.shard != 0) parent_.on_gone(child.shard, id);
}

}  // namespace freshet
