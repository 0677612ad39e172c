<!-- Makes a web page of a book. It has mistakes, for `patq lint` to find. -->
<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
  <xsl:template match="book">
    <h1><xsl:value-of select="title"/> (<xsl:value-of select="year"/>)</h1>
    <p><xsl:value-of select="last"/></p>
    <xsl:apply-templates select="chapter | appendix"/>
  </xsl:template>

  <xsl:template match="note">
    <xsl:if test="@kind = 'warn'">Take care!</xsl:if>
    <xsl:apply-templates select="para"/>
  </xsl:template>
</xsl:stylesheet>
