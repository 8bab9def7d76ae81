#ifndef FRESHET_AGENT_SERVE_STREAMED_REPLY_H_
#define FRESHET_AGENT_SERVE_STREAMED_REPLY_H_

#include <memory>

#include "http/body_source.h"
#include "http/message.h"
#include "http/reply.h"
#include "origin/stream_head.h"

namespace freshet {

// Which bodies the reader can take while they arrive.
Streaming StreamingFor(const HttpRequest& request);

// Sends a body that is still arriving. `response` is as readers are to see it.
// As with a copy, it is packed or unpacked to suit the request, but only with
// gzip, and a range is cut from it.
Reply StreamedReply(const Headers& request, HttpResponse response,
                    const StreamHead& head, std::shared_ptr<BodySource> source);

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_STREAMED_REPLY_H_
