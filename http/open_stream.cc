#include "http/open_stream.h"

#include <utility>

#include "base/check.h"

namespace freshet {
namespace {

// Otherwise the kernel would queue megabytes for a slow reader.
constexpr int kMostUnsent = 16 << 10;

}  // namespace

void OpenStream::Start(Duration stall_limit, std::function<void()> on_change) {
  on_change_ = std::move(on_change);
  connection_->Rest();
  connection_->SetStallLimit(stall_limit);
  connection_->LimitUnsent(kMostUnsent);
  connection_->OnHangUp([this](bool /*is_reset*/) { Cut(); });
}

void OpenStream::Write(absl::string_view start, const Text& rest) {
  FRESHET_CHECK(!is_busy_);
  Connection::Parts parts = {start, rest ? *rest : absl::string_view()};
  if (!connection_->TryWrite(parts).ok()) return Cut();
  if (parts[0].empty() && parts[1].empty()) return;
  is_busy_ = true;
  Spawn(loop_,
        Finish(shared_from_this(), std::string(parts[0]), parts[1], rest));
}

Task<void> OpenStream::Finish(std::shared_ptr<OpenStream> self,
                              std::string start, absl::string_view rest,
                              [[maybe_unused]] Text owner) {
  const Connection::Parts parts = {start, rest};
  const absl::Status status = co_await self->connection_->Write(parts);
  self->is_busy_ = false;
  if (!status.ok() || !self->on_change_) self->Cut();
  self->Tell();
}

void OpenStream::End() {
  on_change_ = nullptr;
  if (!is_busy_) Cut();
}

void OpenStream::Cut() {
  if (std::exchange(is_closed_, true)) return;
  connection_->Close();
  Tell();
}

void OpenStream::Tell() {
  if (!on_change_) return;
  loop_.Post([self = shared_from_this()] {
    // A copy, since it may call End.
    if (const std::function<void()> on_change = self->on_change_) on_change();
  });
}

}  // namespace freshet
