<recipes>
  <recipe serves="4"><name>Leek soup</name><step>Sweat the leeks.</step><step>Add stock.</step></recipe>
  <recipe serves="2"><name>Toast</name><step>Toast the bread for <minutes>3</minutes> minutes.</step></recipe>
</recipes>
