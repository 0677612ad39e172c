<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE book SYSTEM "book.dtd">
<book year="2023">
  <title>Plain Bread</title>
  <author><first>The</first><last>Oven Guild</last></author>
  <author><last>Kettle Press</last></author>
  <chapter id="dough">
    <title>Dough</title>
    <para>Flour, water, salt and <emph>time</emph>.</para>
    <figure><image file="dough.png"/><credit>Oven Guild</credit></figure>
    <section>
      <title>Kneading</title>
      <note><para>Wet hands keep dough from sticking.</para><para>So does a scraper.</para></note>
    </section>
  </chapter>
  <chapter id="baking">
    <title>Baking</title>
    <para>Bake the dough of <ref to="dough"/> at 230 &deg;C.</para>
    <note kind="warning"><para>Steam <emph>burns</emph>: open the oven slowly.</para></note>
  </chapter>
</book>
