<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE book SYSTEM "book.dtd">
<book year="2019">
  <title>Tea at Home</title>
  <author><last>Kettle Press</last></author>
  <preface><para>Good tea needs <emph>patience</emph> more than equipment.</para></preface>
  <chapter id="leaves">
    <title>Leaves</title>
    <para>Green and black tea come from <emph>one</emph> plant.</para>
    <note><para>Keep leaves <emph>dry</emph> and in the dark.</para></note>
    <section>
      <title>Green tea</title>
      <para>Heat stops the leaves from browning. For steeping, see <ref to="water"/>.</para>
      <section><title>Sencha</title><para>It is steamed, then rolled.</para></section>
    </section>
  </chapter>
  <chapter id="water">
    <title>Water</title>
    <note kind="warning"><para><emph>Boiling</emph> water makes green tea bitter.</para></note>
    <figure>
      <table>
        <row><cell>green</cell><cell>75</cell></row>
        <row><cell>black</cell><cell>95</cell></row>
      </table>
      <caption>Temperatures in &deg;C</caption>
    </figure>
  </chapter>
  <glossary><entry><term>steep</term><para>To <emph>soak</emph> leaves in hot water.</para></entry></glossary>
</book>
