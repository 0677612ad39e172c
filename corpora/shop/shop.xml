<shop xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="shop.xsd">
  <name><town>Leafield</town><brand>Pot and Cup</brand></name>
  <item price="4.50"><name>Sencha</name><stars>5</stars><stars>4</stars></item>
  <kettle price="32"><name>Whistler</name></kettle>
</shop>
