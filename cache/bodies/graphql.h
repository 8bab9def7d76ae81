// What must be known of GraphQL to share its answers. It errs one way only: a
// request that might write is never taken for a read.

#ifndef FRESHET_CACHE_BODIES_GRAPHQL_H_
#define FRESHET_CACHE_BODIES_GRAPHQL_H_

#include "absl/strings/string_view.h"

namespace freshet {

// Whether the text, read as a GraphQL document, might have a mutation or a
// subscription among its operations.
bool MayBeGraphqlWrite(absl::string_view document);

// Whether a parameter of the target might be such a document.
bool HasGraphqlWriteInQuery(absl::string_view target);

// Whether a posted request might be one of those, to any GraphQL server. So
// might a persisted query, whose text only the server has.
bool MayBeGraphqlWrite(absl::string_view target, absl::string_view media_type,
                       absl::string_view body);

// Whether the body is a GraphQL response with `errors` and no `data`, or a
// batch that has one.
bool IsGraphqlFailure(absl::string_view body);

}  // namespace freshet

#endif  // FRESHET_CACHE_BODIES_GRAPHQL_H_
