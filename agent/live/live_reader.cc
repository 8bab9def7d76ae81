#include "agent/live/live_reader.h"

#include <utility>

namespace freshet {

LiveReader::LiveReader(LiveContext& context, Terms terms)
    : context_(context),
      shared_request_(terms.shared_request),  // A copy has no room to spare.
      site_(std::move(terms.site)),
      places_(terms.places),
      held_(std::make_unique<Held>(std::move(terms.request))) {
  held_->on_departure.emplace(held_->request.responder.SetAside(), [this] {
    LiveReader* const self = this;  // This function is destroyed with it.
    self->End();
  });
}

HeldRequest LiveReader::Release() {
  return std::move(std::exchange(held_, nullptr)->request);
}

void LiveReader::ServePlainly() {
  HeldRequest request = Release();
  const LiveContext& context = context_;
  End();
  context.serve({request.http, false, request.peer}, request.responder);
}

}  // namespace freshet
