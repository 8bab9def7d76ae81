#include "cache/bodies/listing.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cache/bodies/gzip.h"

namespace freshet {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

absl::StatusOr<Listing> Read(const std::string& body) {
  return ReadListing(body, {"example.com", "/maps/sitemap.xml"});
}

std::vector<std::string> Targets(const std::string& body) {
  const absl::StatusOr<Listing> listing = Read(body);
  if (!listing.ok()) return {listing.status().ToString()};
  std::vector<std::string> targets;
  targets.reserve(listing->entries.size());
  for (const Listing::Entry& entry : listing->entries)
    targets.push_back(entry.target);
  return targets;
}

std::string ErrorIn(const std::string& body) {
  return std::string(Read(body).status().message());
}

const std::string kSitemap = R"(<?xml version="1.0" encoding="UTF-8"?>
<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9" xmlns:image="i">
<url><image:image><image:loc>https://example.com/a.png</image:loc></image:image>
  <loc> https://example.com/a?x=1&amp;y=2 </loc><lastmod>2026-01-01</lastmod></url>
<url><loc><![CDATA[https://EXAMPLE.com/b#top]]></loc></url>
</urlset>)";

TEST(ListingTest, ASitemapIsTheSameHoweverItWasSaved) {
  std::string utf16 = "\xFF\xFE";
  for (const char c : kSitemap.substr(kSitemap.find('\n') + 1))
    utf16 += {c, '\0'};
  for (const std::string& body :
       {kSitemap, "\xEF\xBB\xBF" + kSitemap, "\r\n\r\n" + kSitemap,
        Gzip(kSitemap), Gzip(Gzip(kSitemap)), utf16,
        std::string(
            "https://example.com/a?x=1&y=2\r\n\r\nhttps://example.com/b")})
    EXPECT_THAT(Targets(body), ElementsAre("/a?x=1&y=2", "/b"));
}

TEST(ListingTest, AFeedGivesThePageOfEachEntry) {
  EXPECT_THAT(Targets(R"(<rss><channel><link>https://example.com/</link><item>
      <atom:link rel="self" href="/self"/><link>https://example.com/a</link></item></channel></rss>)"),
              ElementsAre("/a"));
  EXPECT_THAT(
      Targets(R"(<feed><link href="/"/><entry><link rel="replies" href="/a#c"/>
      <link href="b"/></entry></feed>)"),
      ElementsAre("/maps/b"));
  EXPECT_THAT(Targets("<rdf:RDF><item><link>/c</link></item></rdf:RDF>"),
              ElementsAre("/c"));
}

TEST(ListingTest, AnyTextOfAnEntryAltersItsFingerprint) {
  const auto of = [](const std::string& text) {
    return Read("<rss><item><link>/a</link><description>" + text +
                "</description></item></rss>")
        ->entries.at(0)
        .fingerprint;
  };
  EXPECT_EQ(of("one"), of("one"));
  EXPECT_NE(of("one"), of("two"));
}

TEST(ListingTest, OtherHostsAreLeftOut) {
  const absl::StatusOr<Listing> listing = Read(
      "https://example.com.other.test/\n//other.test/a\nhttps://"
      "example.com@other.test/\n"
      "file:///etc/hostname\nhttps://example.com/a");
  ASSERT_TRUE(listing.ok());
  EXPECT_EQ(listing->entries.size(), 1);
  EXPECT_EQ(listing->foreign_entries, 4);
}

TEST(ListingTest, WhatIsDamagedOrPastALimitIsRefusedWithItsCause) {
  EXPECT_THAT(ErrorIn("<!doctype html><html>"), HasSubstr("no sitemap"));
  EXPECT_THAT(ErrorIn(""), HasSubstr("no sitemap"));
  EXPECT_THAT(ErrorIn(kSitemap.substr(0, 250)), HasSubstr("damaged in line 4"));
  EXPECT_THAT(
      ErrorIn(
          R"(<!DOCTYPE a [<!ENTITY e SYSTEM "other.xml">]><urlset>&e;</urlset>)"),
      HasSubstr("entities"));
  EXPECT_THAT(ErrorIn(Gzip(std::string(Listing::kMostBytes + 1, ' '))),
              HasSubstr("50 MiB"));
  std::string deep = "<urlset>";
  std::string many = deep;
  for (size_t i = 0; i <= Listing::kMostEntries; ++i) {
    deep += "<a>";
    absl::StrAppend(&many, "<url><loc>/", i, "</loc></url>");
  }
  EXPECT_THAT(ErrorIn(deep), HasSubstr("64 deep"));
  EXPECT_THAT(ErrorIn(many), HasSubstr("50000 entries"));
}

}  // namespace
}  // namespace freshet
